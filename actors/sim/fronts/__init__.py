"""The simulated exchange's side of each order protocol, in a module or package for each.

A front may import `exchange`, and the codec of the venue that dials it.
"""
