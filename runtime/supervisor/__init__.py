"""The process tree, health, dialling, the ready gate and the control socket.

It may import `core` and `model`. No order passes through it.
"""
