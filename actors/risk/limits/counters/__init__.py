"""The day's counts of orders, cancels and rejects, which limits on messages are held against.

It may import `ledger` and the runtime.
"""
