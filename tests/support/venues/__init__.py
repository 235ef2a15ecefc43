"""Brokers, libraries and clients that stand at either end of a venue's protocol."""
