"""Sweeps: a plan of points, the workers that compute them, and the driver that keeps them."""
