"""The simulator: an `exchange`, its `fronts` for each protocol, and a `market` data gateway.

It may import any of the four kinds of actor that trade, and the runtime.
"""
