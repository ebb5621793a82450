"""Total variation on a graph: penalties, the problem, its certificate and its solvers.

Import the public names from `graphtv` itself.
"""
