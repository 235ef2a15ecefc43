"""The process tree, health, endpoints and the ready gate."""
