"""The simulated broker's funds, positions and settlement.

Of risk it imports only the layout of the settlement files, so it shares no code with the ledger
that it tests.
"""
