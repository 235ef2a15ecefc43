"""The actor contract, the config, and the hosts that run actors.

`node` joins an actor to its `journal` and `streams`, and the `process` and `virtual` hosts run
nodes. It imports only `runtime.model`.
"""
