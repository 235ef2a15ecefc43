"""JR/T 0087-2012: FIX 4.2 as Chinese futures brokers speak it.

It may import the rest of `fix`, the modules that all venues share, and the runtime.
"""
