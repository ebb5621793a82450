"""What can explain the readings: patterns, cycles, dynamics, scales and total variation."""
