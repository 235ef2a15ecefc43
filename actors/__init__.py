"""What runs on the runtime: feeds, strategies, risk, venues and the simulator."""
