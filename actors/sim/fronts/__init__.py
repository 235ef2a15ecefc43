"""The simulated exchange's side of each order protocol."""
