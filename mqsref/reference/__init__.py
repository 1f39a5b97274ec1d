"""The same quantities in MPFR, written as the formulas are. It shares no numerics with the kernel.

Each function works to some number of digits and returns values with their errors. Those are proven
bounds in the plain formulas, and measured in `fourier`. `digits.py` raises that number until the
errors leave no doubt of any digit that was asked for.
"""
