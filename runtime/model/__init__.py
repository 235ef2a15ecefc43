"""Messages, prices, instruments, orders and positions: data and arithmetic only."""
