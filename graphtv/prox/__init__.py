"""Proximity operators and projections."""
