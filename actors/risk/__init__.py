"""The ledger and the rules that every order must pass."""
