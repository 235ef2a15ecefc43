"""The simulator as a Femas counter. It may import `exchange` and the Femas venue's tables."""
