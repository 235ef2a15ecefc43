"""The Shenzhen Stock Exchange's Binary market data: the session, gap repair and recording.

It may import the rest of `actors.feed`, and the runtime.
"""
