"""Orders, positions and funds. `bookkeeper` changes every order and books every fill.

It imports the runtime, and nothing else of risk.
"""
