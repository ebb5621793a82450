"""What is minimised: penalties, readings, and the problem at a standard scale."""
