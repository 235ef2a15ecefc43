"""The command line, and the output that all commands share.

It may import any other part of the runtime. Commands are found through entry points.
"""
