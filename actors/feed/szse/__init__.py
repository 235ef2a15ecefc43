"""The Shenzhen Stock Exchange's Binary market data protocol."""
