"""Two sites, their exchange and their etcd, all on one machine.

It may import the checker, the simulator and the runtime.
"""
