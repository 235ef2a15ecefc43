"""Strategies and the real risk actor over a recorded day. It starts in `engine`.

It may import the simulator, any actor and the runtime.
"""
