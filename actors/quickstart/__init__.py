"""A new user's first steps: `bulkhead init` and `bulkhead demo`.

It may import any package but `backtest`, and nothing imports it.
"""
