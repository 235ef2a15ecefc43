"""The market-data side of the simulator: sources, and the gateway that serves them."""
