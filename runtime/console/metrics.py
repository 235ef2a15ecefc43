"""The supervisor's status and risk's overview, in Prometheus's text format."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Final

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from runtime.model.control import SUPERVISOR, SessionState
from runtime.supervisor.status import ActorState, Status

CONTENT_TYPE: Final = "text/plain; version=0.0.4; charset=utf-8"


def render(status: Status | None, overview: Mapping[str, Any] | None) -> bytes:
    """None stands for a process that did not answer. Its figures are left out, not made zero."""
    families = [
        _gauge("up", "The supervisor answers.", "", [(status is not None,)]),
        _gauge("ready", "Every actor is ready.", "", [(bool(status and status.ready),)]),
        _gauge("risk_up", "Risk answers.", "", [(bool(overview),)]),
        *(_of_status(status) if status else ()),
        *(_of_overview(overview) if overview else ()),
    ]
    registry = CollectorRegistry()
    registry.register(_Collected(families))
    return generate_latest(registry)


class _Collected(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


def _of_status(status: Status) -> Iterator[Metric]:
    actors = status.actors
    states = ((a.name, a.kind, state, a.state is state) for a in actors for state in ActorState)
    yield _gauge("actor_state", "1 for the state an actor is in.", "actor kind state", states)
    restarts = ((a.name, a.restarts) for a in actors)
    yield _counter("actor_restarts", "Restarts of an actor.", "actor", restarts)
    memory = ((a.name, a.memory_mb << 20) for a in actors)
    yield _gauge("actor_memory_bytes", "Resident memory.", "actor", memory)
    sessions = (
        (a.name, name, session.centre, session.state is SessionState.UP)
        for a in actors
        for name, session in a.sessions.items()
    )
    yield _gauge("session_up", "A session is logged on.", "actor session centre", sessions)
    counters = {SUPERVISOR: status.counters} | {a.name: a.counters for a in actors}
    events = ((actor, *count) for actor, counts in counters.items() for count in counts.items())
    yield _counter("events", "What an actor has counted since it started.", "actor event", events)
    alerts = status.alerts[-1].number if status.alerts else 0
    yield _counter("alerts", "Alerts since the supervisor started.", "", [(alerts,)])
    yield _gauge("leader", "This site leads.", "site", [(status.site, status.role == "leader")])
    yield _gauge("epoch", "The lease's epoch.", "", [(status.epoch,)])
    yield _gauge("standby_lag_seconds", "Behind the leader.", "", [(status.lag_seconds,)])


def _of_overview(overview: Mapping[str, Any]) -> Iterator[Metric]:
    def pick(table: str, keys: str) -> list[list[Any]]:
        return [[row[key] for key in keys.split()] for row in overview[table]]

    yield _gauge("halts", "Halts and reduce-only notices.", "", [(len(overview["halts"]),)])
    for key, meaning in (
        ("ready", "The account takes new orders."),
        ("halted", "The account is halted."),
        ("active_orders", "Orders open or held."),
        ("available", "Funds available, in currency units."),
    ):
        yield _gauge(f"account_{key}", meaning, "venue", pick("accounts", f"venue {key}"))
    profits = ((venue, parts["total"]) for venue, parts in pick("accounts", "venue profit"))
    yield _gauge("account_profit", "The day's profit after fees.", "venue", profits)
    held = pick("positions", "strategy venue symbol quantity")
    wholes = (rest for strategy, *rest in held if not strategy)
    yield _gauge("position", "The account's net position.", "venue symbol", wholes)
    yield _gauge("risk_limit", "A limit.", "rule scope", pick("gauges", "rule scope limit"))
    yield _gauge("risk_used", "Use of a limit.", "rule scope", pick("gauges", "rule scope value"))
    yield _gauge("book_stale", "The book has an open gap.", "symbol", pick("books", "symbol stale"))
    stages = overview["latency"].items()
    times = (
        (stage, statistic, summary[statistic] / 1e6)
        for stage, summary in stages
        for statistic in ("p50", "p99", "max")
    )
    yield _gauge("latency_seconds", "Over the latest orders.", "stage statistic", times)
    counts = ((stage, summary["count"]) for stage, summary in stages)
    yield _counter("latency_samples", "Orders timed since risk started.", "stage", counts)


def _gauge(name: str, meaning: str, labels: str, rows: Iterable[Iterable[Any]]) -> Metric:
    return _filled(GaugeMetricFamily(f"bulkhead_{name}", meaning, labels=labels.split()), rows)


def _counter(name: str, meaning: str, labels: str, rows: Iterable[Iterable[Any]]) -> Metric:
    return _filled(CounterMetricFamily(f"bulkhead_{name}", meaning, labels=labels.split()), rows)


def _filled(
    family: GaugeMetricFamily | CounterMetricFamily, rows: Iterable[Iterable[Any]]
) -> Metric:
    """A row is the labels and then the value. Prometheus takes no series twice."""
    series = {tuple(map(str, labels)): value for *labels, value in rows}
    for labels, value in series.items():
        if value is not None:
            family.add_metric(labels, float(value))
    return family
