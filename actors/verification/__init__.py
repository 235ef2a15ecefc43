"""Shows that the promises hold: the `checker`, the `soak`, and `two_sites` on one machine.

It may import the simulator, any actor and the runtime.
"""
