"""A Taiwanese broker, through SysJust's COM object.

It may import the modules that all venues share, and the runtime.
"""
