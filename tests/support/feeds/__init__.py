"""Market data for tests."""
