"""Two sites: which one leads (`site`, `lease`), and the standby's copy of its journals.

It may import the rest of the supervisor, `core` and `model`.
"""
