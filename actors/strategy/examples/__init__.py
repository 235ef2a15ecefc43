"""Short strategies to start from. They import only what `actors.strategy` exports."""
