"""The operator's corrections of orders, fills and positions, each planned before it is made.

It may import risk's `ledger`, `orders` and `recovery`, and the runtime.
"""
