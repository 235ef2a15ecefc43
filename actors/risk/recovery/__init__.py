"""What risk does when its books may not be the venue's: after a takeover, or on a break.

It may import `orders`, `limits`, `ledger` and the runtime.
"""
