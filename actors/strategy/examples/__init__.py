"""Short strategies to start from."""
