"""Tasks that are built on the public functions: cutoffs, audit and check."""
