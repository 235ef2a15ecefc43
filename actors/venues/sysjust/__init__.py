"""A Taiwanese broker, through SysJust's COM object."""
