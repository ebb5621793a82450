"""Removing noise that is known. Lengths are in mean edge lengths.

The networks were fitted with these filters as they are, so a change to one needs a new fit. The
sharp estimates' constants were tuned on the shapes of benchmarks/meshes.py and damage.py.
"""
