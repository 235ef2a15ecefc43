"""The simulated broker's books. They share no code with the ledger that they test."""
