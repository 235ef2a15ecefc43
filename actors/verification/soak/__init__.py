"""Trading under seeded faults, on the `virtual` host or in `real` processes.

It may import the checker, `two_sites`, the simulator, any actor and the runtime.
"""
