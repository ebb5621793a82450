"""The solvers, one a file. `_base` says what each must do."""
