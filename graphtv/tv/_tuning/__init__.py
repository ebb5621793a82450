"""Estimating the noise, and choosing the strength."""
