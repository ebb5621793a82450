"""The two solvers of `partition`. Each improves labels and a proven lower bound."""
