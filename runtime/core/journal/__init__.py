"""What an actor stores: its journal, and a strategy's recorded input. See docs/formats.md.

It imports no stream and no host.
"""
