"""The [risk] table and its rules. `rulebook.Rulebook` holds an order against them.

It may import `ledger` and the runtime.
"""
