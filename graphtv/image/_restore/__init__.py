"""Restoring an image from blurred, partial or several views."""
