"""What the supervisor knows of one actor across its restarts."""

from dataclasses import dataclass

from runtime.core.config import Role
from runtime.supervisor.conductor import Member
from runtime.supervisor.process import Process
from runtime.supervisor.restarts import RestartPolicy
from runtime.supervisor.status import ActorState, ActorStatus, SessionStatus


@dataclass
class Child:
    name: str
    role: Role
    policy: RestartPolicy
    member: Member
    host: str = ""
    process: Process | None = None
    run: int = 0
    restarts: int = 0
    started_ns: int = 0
    heard_ns: int = 0
    silent_ns: int = 0
    memory_bytes: int = 0
    asked_to_stop: bool = False
    kill_reason: str = ""
    exit_reason: str = ""
    failed_event: str = ""  # what its last run died of, if that will come again
    event_tries: int = 0
    skipped_event: str = ""  # for its next run
    failed: bool = False
    retired: bool = False  # the system's stop has reached it

    @property
    def state(self) -> ActorState:
        if self.member.resting and not self.process:
            return ActorState.STANDBY
        if self.retired:
            return ActorState.STOPPING if self.process else ActorState.STOPPED
        if self.failed:
            return ActorState.FAILED
        if not self.process or self.asked_to_stop or self.kill_reason:
            return ActorState.RESTARTING
        if not self.member.health:
            return ActorState.STARTING
        return ActorState.READY if self.member.health.ready else ActorState.RECOVERING

    def _why_silent(self) -> str:
        if self.process and self.process.pid is None:
            return f"waiting for the agent of host {self.host}"
        return self.exit_reason

    def status(self) -> ActorStatus:
        health = self.member.health
        sessions = health.sessions if health else {}
        return ActorStatus(
            name=self.name,
            kind=self.role,
            pid=self.process.pid if self.process else None,
            state=self.state,
            restarts=self.restarts,
            run=self.run,
            detail=health.detail if health else self._why_silent(),
            host=self.host,
            memory_mb=self.memory_bytes >> 20,
            sessions={
                name: SessionStatus(
                    state=one.state,
                    attempt=one.attempt,
                    reason=one.reason,
                    centre=self.member.diallers[name].centre,
                )
                for name, one in sessions.items()
            },
            listeners=health.listeners if health else {},
            counters=health.counters if health else {},
        )
