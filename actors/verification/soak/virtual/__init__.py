"""A soak on the virtual host. It may import the rest of the soak, but not `real`."""
