"""What the supervisor reports about the system."""

from enum import StrEnum
from typing import Literal

import msgspec

from runtime.core.config import Role
from runtime.model.control import SessionState


class ActorState(StrEnum):
    STARTING = "starting"  # no heartbeat yet
    RECOVERING = "recovering"  # alive, and waiting for what `detail` says
    READY = "ready"
    RESTARTING = "restarting"
    FAILED = "failed"  # stays down until the operator restarts it
    STOPPING = "stopping"
    STOPPED = "stopped"
    STANDBY = "standby"  # runs only while this site leads


class SessionStatus(msgspec.Struct, frozen=True, kw_only=True):
    state: SessionState
    attempt: int
    reason: str
    centre: str


class ActorStatus(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    kind: Role
    pid: int | None
    state: ActorState
    restarts: int
    run: int
    detail: str
    memory_mb: int
    sessions: dict[str, SessionStatus]
    listeners: dict[str, str]
    counters: dict[str, int]
    host: str = ""  # empty on the supervisor's machine


class AlertStatus(msgspec.Struct, frozen=True, kw_only=True):
    number: int  # counts from 1 in each run of the supervisor
    actor: str
    wall_ns: int
    level: str
    event: str
    text: str


class Status(msgspec.Struct, frozen=True, kw_only=True):
    ready: bool
    pid: int
    actors: list[ActorStatus]
    counters: dict[str, int]  # the supervisor's own
    site: str = ""
    role: Literal["leader", "standby"] = "leader"
    leader: str = ""  # empty when no site is known to lead
    epoch: int = 0
    lag_seconds: float | None = None  # of a standby, behind the leader's journals
    detail: str = ""
    alerts: list[AlertStatus] = []  # the latest, oldest first

    def actor(self, name: str) -> ActorStatus:
        return {actor.name: actor for actor in self.actors}[name]
