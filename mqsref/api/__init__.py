"""The public functions. The kernel and NumPy load on first use, to keep start-up short."""
