"""How far off a filled value may be."""
