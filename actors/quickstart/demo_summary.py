"""How a demo ends: its counts, and the checker's verdict."""

from collections import Counter
from typing import Any

from actors.verification.checker import promises
from actors.verification.checker.evidence import Evidence
from runtime.cli.output import print_line, print_table
from runtime.core.config import Config
from runtime.supervisor.status import ActorStatus


def summarise(
    config: Config,
    evidence: Evidence,
    actors: list[ActorStatus],
    ticks: int,
    recovery_seconds: float | None,
) -> dict[str, Any]:
    denials = Counter(order.denial.rule for order in evidence.orders.values() if order.denial)
    return {
        "processes": len(actors),
        "ticks": ticks,
        "orders": len(evidence.orders),
        "fills": len(evidence.fills),
        "denials": dict(denials),
        "restarts": sum(actor.restarts for actor in actors),
        "recovery_seconds": recovery_seconds,
        "positions": [
            {"account": account, "symbol": symbol, "ours": ours, "exchange": theirs}
            for (account, symbol), (ours, theirs) in promises.positions(evidence).items()
        ],
        "events": promises.count_events(evidence),
        "violations": promises.judge(config, evidence),
    }


def print_summary(summary: dict[str, Any]) -> None:
    print_line("")
    print_table(
        ("account", "symbol", "our position", "exchange's", "equal"),
        (
            (*row.values(), "yes" if row["ours"] == row["exchange"] else "NO")
            for row in summary["positions"]
        ),
    )
    print_line("")
    counts = {key: summary[key] for key in ("processes", "ticks", "orders", "fills", "restarts")}
    counts["denials"] = sum(summary["denials"].values())
    print_line(", ".join(f"{key} {count:,}" for key, count in counts.items()))
    for violation in summary["violations"]:
        print_line(f"VIOLATION of {violation}")
    if not summary["violations"]:
        print_line("No violations: no order doubled or lost, every fill counted once,")
        print_line("no limit passed, no self-trade and no trading blind.")
