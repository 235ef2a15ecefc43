"""The rules that ship with Bulkhead, each found through the entry points "bulkhead.rules".

They may import the rest of `limits`, `ledger` and the runtime.
"""
