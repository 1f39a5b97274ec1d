"""The C kernel. Nothing outside this package touches cffi."""
