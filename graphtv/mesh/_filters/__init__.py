"""Removing noise that is known. Lengths are in mean edge lengths."""
