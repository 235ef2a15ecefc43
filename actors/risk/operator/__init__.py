"""What an operator can see of risk, and ask of it, with the commands for both.

It may import any other folder of risk but `settlement`, and the runtime.
"""
