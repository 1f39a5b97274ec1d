"""The C kernel. Outside this package, only mqsvis/plotfile.py touches cffi."""
