"""General proximal algorithms, which know nothing of graphs."""
