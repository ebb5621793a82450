"""A problem and its answer as compiled code sees them, and the ways in and out of that form."""
