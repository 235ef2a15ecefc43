"""The settlement files of JR/T 0087, and how they are held against the journal.

It may import `ledger` and the runtime.
"""
