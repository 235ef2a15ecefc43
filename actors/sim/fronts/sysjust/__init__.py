"""The simulator as SysJust's object. It may import `exchange` and the SysJust venue's tables."""
