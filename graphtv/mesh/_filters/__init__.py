"""Removing noise that is known. Lengths are in mean edge lengths.

The fitted constants here were fitted on the shapes of benchmarks/meshes.py and damage.py.
"""
