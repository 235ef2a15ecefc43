"""Orders, positions and funds. `ledger.Ledger` changes every order and books every fill.

It imports the runtime, and nothing else of risk.
"""
