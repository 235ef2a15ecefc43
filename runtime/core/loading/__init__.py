"""The parts of `loader`, which turns bulkhead.toml and the files that it names into a Config.

It imports no journal, stream or host.
"""
