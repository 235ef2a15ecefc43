"""Risk, or a part of it, driven by hand."""
