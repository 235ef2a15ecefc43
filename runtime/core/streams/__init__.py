"""Traffic between actors: durable order traffic, and market data that never blocks.

It may import the journal's records, and no host.
"""
