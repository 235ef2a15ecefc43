"""The operator's web console. It runs in a process of its own, as a client of the supervisor.

It may import `supervisor`, `core` and `model`.
"""
