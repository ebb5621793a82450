"""The user's readings, stations and times, as matrices and places."""
