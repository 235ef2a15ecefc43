"""The person on duty: which halts are due, what the broker would say, and how each is mended.

It may import the soak's plan and outcome, the simulator's facts, risk's ledger and the runtime.
"""
