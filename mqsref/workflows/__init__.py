"""Longer jobs: audits, checks, the table of cutoffs, sweeps, `solve` and `sample`."""
