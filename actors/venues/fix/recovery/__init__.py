"""What the FIX venue does when it and the broker may no longer know the same things.

It may import the session layer, the desk and the runtime.
"""
