"""Duality gaps, which trust no solver, and the candidates that they judge."""
