"""The simulator as ZCE. It may import `exchange` and the ZCE venue's tables."""
