"""An order's way through risk: `intake` checks and sends it. Also halts, cancels and held orders.

It may import `limits`, `ledger` and the runtime.
"""
