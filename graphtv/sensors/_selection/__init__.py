"""Choosing among the models, and their settings, on readings that are hidden from them."""
