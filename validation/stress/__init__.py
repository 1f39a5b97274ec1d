"""Seeded setups over the whole domain, each held against a second opinion: `make stress`."""
