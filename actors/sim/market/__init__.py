"""The simulator's market data: recorded and synthetic sources, and the gateway that serves them.

It may import `actors.feed` and the runtime, and nothing else of the simulator.
"""
