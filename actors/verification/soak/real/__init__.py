"""A soak of real processes. It may import the rest of the soak, but not `virtual`."""
