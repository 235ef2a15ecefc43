"""Market data: the recording container, and a package for each exchange's protocol.

It imports the runtime, and no other kind of actor.
"""
