"""Strategies that tests run."""
