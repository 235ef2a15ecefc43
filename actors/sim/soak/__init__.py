"""Trading under seeded faults, held against the exchange's record."""
