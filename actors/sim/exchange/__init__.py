"""The simulated exchange and broker: matching, working orders and clearing. It knows no protocol.

It imports no front and no venue, and shares no code with the ledger that it tests.
"""
