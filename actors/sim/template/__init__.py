"""The files that `bulkhead init` copies."""
