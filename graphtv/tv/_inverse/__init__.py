"""Restoring a signal that was seen through linear operators."""
