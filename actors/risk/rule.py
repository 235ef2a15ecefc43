"""A released import path."""

from actors.risk.limits.rule import Context, Gauge, Rule, Scope, Switch, WaitForCancels

__all__ = ["Context", "Gauge", "Rule", "Scope", "Switch", "WaitForCancels"]
