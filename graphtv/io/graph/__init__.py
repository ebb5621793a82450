"""Graphs, and signals on them, in files. Not part of the public interface."""
