"""Linear operators and linear solves."""
