"""Sessions with brokers and exchanges, and the recovery that they share."""
