"""Strategies and the real risk actor over a recorded day. See docs/backtest.md."""
