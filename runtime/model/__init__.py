"""Messages, prices, instruments, orders and positions: data and arithmetic only.

It imports nothing else of Bulkhead.
"""
