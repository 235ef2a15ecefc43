"""The files that `bulkhead init` copies. They import only what a user's strategy would."""
