"""The answer to one request. The kernel and NumPy load on first use, to keep start-up short."""
