"""The same quantities in MPFR, written as the formulas are. It shares no numerics with the kernel.

Each function works to some number of digits and returns values with bounds on their errors.
`digits.py` raises that number until every digit asked for is certain.
"""
