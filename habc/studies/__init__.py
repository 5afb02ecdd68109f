"""What calls the solvers: one run, its reference, and searches over many runs."""
