"""Hosts that run every actor in one process, on a virtual clock: for tests, soaks and backtests.

It may import the rest of `core`, but not the process host.
"""
