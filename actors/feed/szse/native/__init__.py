"""The Shenzhen decoder and order-by-order books, in Cython. `market` is the way in.

It imports only the protocol's layouts and `runtime.model`.
"""
