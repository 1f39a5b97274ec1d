"""The benchmark and the validation harness. They are not part of the installed package."""
