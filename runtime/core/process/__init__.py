"""The process host: one actor in one OS process, on real sockets, a real disk and real clocks.

It may import the rest of `core`, but not the virtual host.
"""
