"""The supervisor's policy, as an actor, so that both hosts run the same one.

It dials each actor's sessions, tells every actor who is ready and who is down, and carries
operators' requests. Starting and killing processes is left to whoever hosts it.
"""

from collections import deque
from collections.abc import Callable, Iterator
from random import Random
from typing import Any, Final

from runtime.core.actor import MILLISECOND_NS, SECOND_NS, Actor, Io
from runtime.core.config import RISK, Config
from runtime.core.loading.plugins import actor_class
from runtime.core.settings import suggest
from runtime.model.base import Tagged
from runtime.model.control import SUPERVISOR, Alert, Directive, Health, Reply, Request
from runtime.model.errors import InputError
from runtime.supervisor.dialler import Dialler
from runtime.supervisor.kept_halts import HaltKeeper, KeptHalts
from runtime.supervisor.status import AlertStatus

_REPEAT_NS: Final = SECOND_NS
_REVIEW_NS: Final = 25 * MILLISECOND_NS
_ALERTS_KEPT: Final = 200
_ALERT_CHARACTERS: Final = 1_000  # the log has the whole text
_MAX_REQUESTS: Final = 100
_HALT: Final = "halt"


class OperatorAction(Tagged, frozen=True):
    action: str
    actor: str = ""
    centre: str = ""


class Member:
    """What is known of one actor."""

    def __init__(self, diallers: dict[str, Dialler]) -> None:
        self.diallers = diallers
        self.run = 0  # while it is not running
        self.has_died = False
        self.restart_asked = False  # by an operator
        self.health: Health | None = None
        self.heard_ns = 0
        self.directive: Directive | None = None
        self.repeat_ns = 0
        self.resting = False  # because another site leads
        self.lease_deadline_ns: int | None = None  # by its own clock

    @property
    def ready(self) -> bool:
        return self.health is not None and self.health.ready


def _extend_lease(member: Member, health: Health, left_ns: int | None) -> None:
    """The stamp was made before `left_ns` was measured, so their sum errs early on any host."""
    if left_ns is None:
        member.lease_deadline_ns = None
    else:
        member.lease_deadline_ns = max(member.lease_deadline_ns or 0, health.stamp_ns + left_ns)


class Conductor(Actor):
    facts = (OperatorAction, KeptHalts)
    synced_facts = frozenset({KeptHalts})

    def __init__(self, config: Config, io: Io) -> None:
        super().__init__(config, io)
        random = Random(io.run)
        self.members = {
            name: Member(
                {
                    session: Dialler(endpoints, config.supervisor, random)
                    for session, endpoints in actor_class(config, name)
                    .sessions(config, name)
                    .items()
                }
            )
            for name in config.roles()
        }
        self.alerts: deque[AlertStatus] = deque(maxlen=_ALERTS_KEPT)
        self.on_alert: Callable[[str, Alert], None] | None = None
        # With sites: what is left of the lease at the moment of asking.
        self.lease_left_ns: Callable[[], int | None] | None = None
        self._request_count = 0
        self._requests: dict[int, Callable[[Reply], None]] = {}
        self.kept_halts = HaltKeeper(config, io, self._send_halt)
        self._sent_halts: dict[int, Callable[[Reply], None]] = {}

    @property
    def ready(self) -> bool:
        """Every actor has finished its recovery."""
        return all(member.ready or member.resting for member in self.members.values())

    # For the host, within a turn.

    def actor_started(self, name: str, run: int) -> None:
        member = self.members[name]
        member.run, member.health, member.heard_ns = run, None, self.io.now_ns
        for dialler in member.diallers.values():
            dialler.restart(by_operator=member.restart_asked)
        member.restart_asked, member.lease_deadline_ns = False, None

    def actor_down(self, name: str) -> None:
        member = self.members[name]
        member.run, member.health, member.has_died = 0, None, True

    def note_action(self, action: str, actor: str = "", centre: str = "") -> None:
        self.io.record(OperatorAction(action, actor, centre))
        self.io.info("operator_action", action, target=actor)

    def move(self, name: str, centre: str) -> list[str]:
        """Sends a venue's or a feed's sessions to a centre and names them, or raises InputError."""
        connectors = [each for each, member in self.members.items() if member.diallers]
        if name not in connectors:
            hint = suggest(name, connectors) or f"; there are {', '.join(connectors) or 'none'}"
            raise InputError(f"move: there is no feed or venue {name!r}{hint}")
        member = self.members[name]
        movable = {key: each for key, each in member.diallers.items() if len(each.centres) > 1}
        if not movable:
            raise InputError(f"move: {name} has one centre, or is connected to all at once")
        centres = list(dict.fromkeys(each for one in movable.values() for each in one.centres))
        if centre not in centres:
            raise InputError(f"move: {name} has no centre {centre!r}; it has {', '.join(centres)}")
        if member.resting:
            raise InputError(f"move: {name} runs at the site that leads")
        if refusal := next((each.refused for each in movable.values() if each.refused), ""):
            raise InputError(f"move: {name}: {refusal}; mend that, then `bulkhead restart {name}`")
        self.note_action("move", name, centre)
        sessions = [key for key, dialler in movable.items() if centre in dialler.centres]
        for session in sessions:
            left = movable[session].centre
            movable[session].move(centre)
            self._note_move(name, session, left, "the operator asked")
        return sessions

    def request(
        self,
        name: str,
        action: str,
        arguments: dict[str, Any],
        on_reply: Callable[[Reply], None],
        timeout_ns: int = 10 * SECOND_NS,
    ) -> None:
        """`on_reply` is called exactly once, with an error if the actor does not answer."""
        self._request_count += 1
        number = self._request_count
        if (name, action) == (RISK, _HALT):
            self.kept_halts.halt(arguments, on_reply)
        elif name not in self.members:
            on_reply(Reply(number, error=f"there is no actor {name!r}"))
        elif self.members[name].health is None:
            on_reply(Reply(number, error=f"{name} is not running"))
        elif len(self._requests) >= _MAX_REQUESTS:
            on_reply(Reply(number, error="too many requests are waiting"))
        else:
            self._requests[number] = on_reply
            self.io.tell(name, Request(number, action, arguments))
            late = Reply(number, error=f"{name} did not answer in time")
            self.io.set_timer(("request", number), timeout_ns, lambda: self._answer(late))

    # As an actor.

    def recover(self, fact: Tagged) -> None:
        if isinstance(fact, KeptHalts):
            self.kept_halts.recover(fact)

    def snapshot(self) -> Iterator[Tagged]:
        return self.kept_halts.snapshot()

    def on_control(self, peer: str, control: Health | Alert | Reply) -> None:
        member = self.members.get(peer)
        if member is None and peer != SUPERVISOR:
            return
        if isinstance(control, Reply):
            self._answer(control)
        elif isinstance(control, Alert):
            self._keep_alert(peer, control)
            if self.on_alert:
                self.on_alert(peer, control)
        elif member and control.run == member.run:
            member.health, member.heard_ns = control, self.io.now_ns

    def end_turn(self) -> None:
        ready = frozenset(name for name, member in self.members.items() if member.ready)
        down = frozenset(
            name for name, member in self.members.items() if member.has_died and not member.health
        )
        self.kept_halts.end_turn(risk_is_up=self.members[RISK].health is not None)
        for name, member in self.members.items():
            if member.health is None:
                continue
            is_new = member.directive is None or member.directive.run != member.run
            if name == RISK and is_new and self.kept_halts.scopes:
                continue  # until its first directive, risk lets no order pass
            self._dial(name, member.health)
            dials = {key: dialler.dial for key, dialler in member.diallers.items() if dialler.dial}
            if self.lease_left_ns and name in self.config.venues:
                _extend_lease(member, member.health, self.lease_left_ns())
            directive = Directive(member.run, ready, down, dials, member.lease_deadline_ns)
            if directive != member.directive or self.io.now_ns >= member.repeat_ns:
                member.directive, member.repeat_ns = directive, self.io.now_ns + _REPEAT_NS
                self.io.tell(name, directive)
        if not self.ready:
            self.io.set_timer("review", _REVIEW_NS, lambda: None)

    def _send_halt(self, arguments: dict[str, Any], on_reply: Callable[[Reply], None]) -> None:
        """It has no timeout, since it is sent again until one is answered."""
        self._request_count += 1
        self._sent_halts[self._request_count] = on_reply
        if len(self._sent_halts) > _MAX_REQUESTS:
            del self._sent_halts[next(iter(self._sent_halts))]
        self.io.tell(RISK, Request(self._request_count, _HALT, arguments))

    def _keep_alert(self, name: str, alert: Alert) -> None:
        self.alerts.append(
            AlertStatus(
                number=self.alerts[-1].number + 1 if self.alerts else 1,
                actor=name,
                wall_ns=alert.wall_ns,
                level=alert.level,
                event=alert.event,
                text=alert.text[:_ALERT_CHARACTERS],
            )
        )

    def _note_move(self, name: str, session: str, left: str, reason: str) -> None:
        centre = self.members[name].diallers[session].centre
        if centre == left:
            return
        text = f"{name} moves its {session} session from {left} to {centre}: {reason}"
        self.io.warn("centre_moved", text, target=name, session=session, left=left, centre=centre)

    def _dial(self, name: str, health: Health) -> None:
        for session, dialler in self.members[name].diallers.items():
            left, state = dialler.centre, health.sessions.get(session)
            dialler.observe(state, self.io.now_ns)
            self._note_move(name, session, left, (state and state.reason) or "no answer in time")
            if dialler.is_due(self.io.now_ns) and (address := self._resolve(dialler.endpoint)):
                dialler.begin(address, self.io.now_ns)

    def _resolve(self, endpoint: str) -> str | None:
        """An endpoint "ACTOR/LISTENER" has no address while that actor is down."""
        name, slash, listener = endpoint.partition("/")
        if not slash:
            return endpoint
        member = self.members.get(name)
        return member.health.listeners.get(listener) if member and member.health else None

    def _answer(self, reply: Reply) -> None:
        self.io.cancel_timer(("request", reply.id))
        if on_reply := self._requests.pop(reply.id, None) or self._sent_halts.pop(reply.id, None):
            on_reply(reply)
