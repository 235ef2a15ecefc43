"""How messages pass between processes: `interface`, and the two transports behind it.

`libzmq` is pyzmq, the default on one host and the only way between hosts. `direct` speaks ZeroMQ's
wire protocol (`zmtp`) from the poll loop. They may import the loop and the routes.
"""
