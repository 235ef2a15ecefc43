"""The rules that ship with Bulkhead. Each is found through the entry points "bulkhead.rules"."""
