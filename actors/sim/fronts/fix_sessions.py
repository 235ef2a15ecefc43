"""A FIX front's sessions: one, or several where the broker allows a second login.

The newest login carries on the journalled numbers. An older one goes on from the same point with
numbers of its own, which end with its connection.
"""

from collections.abc import Callable, Sequence

from actors.venues.fix.codec import Field, FixMessage
from actors.venues.fix.connection import Connection
from actors.venues.fix.rules import Application
from actors.venues.fix.session import Session, SessionRules, State
from actors.venues.fix.store import Fact, Store
from runtime.core.actor import Io


class Sessions:
    def __init__(
        self,
        io: Io,
        venue: str,
        rules: SessionRules,
        front: Application,
        record: Callable[[Fact], None],
        capacity: int,
    ) -> None:
        self.front = front
        self._io = io
        self._venue = venue
        self._rules = rules
        self._record = record
        self._capacity = capacity
        self._older: list[Session] = []
        self._newest = self._open()
        self.current = self._newest  # the one that the front is hearing from, and answers

    @property
    def store(self) -> Store:
        return self._newest.store

    @property
    def all(self) -> list[Session]:
        return [*self._older, self._newest]

    def make_room(self) -> None:
        """A login has been granted. One that still holds the session is moved aside."""
        self._older = [each for each in self._older if each.state is not State.OFFLINE]
        if self._newest.state is not State.OFFLINE:
            self._older.append(older := self._newest)
            self._newest = self._open()
            for fact in older.store.snapshot():
                self.store.recover(fact)

    def accept(self, connection: Connection, logon: FixMessage) -> bool:
        return self._newest.accept(connection, logon)

    def send(self, msg_type: str, fields: Sequence[Field], *, keep: bool = False) -> None:
        """What is kept for resends goes to every login, and anything else to the current one."""
        if not keep:
            self.current.send(msg_type, fields)
            return
        self._newest.send(msg_type, fields, keep=True)
        for session in self._older:
            if session.state is not State.OFFLINE:
                session.send(msg_type, fields, keep=True)

    def reset(self, reason: str) -> None:
        """Hangs up on everyone. Both numbers start from 1, and nothing can be resent."""
        for session in self.all:
            session.logout(reason)
            if session.state is not State.OFFLINE:
                session.on_closed(reason)
        self.store.reset()

    def _open(self) -> Session:
        def record(fact: Fact) -> None:
            if store is self.store:
                self._record(fact)

        store = Store(self._venue, record, self._capacity)
        return _Login(self._io, store, self._rules, self).session


class _Login:
    """Passes on what one session reports, having made it the current one."""

    def __init__(self, io: Io, store: Store, rules: SessionRules, sessions: Sessions) -> None:
        self._sessions = sessions
        self.session = Session(io, store, rules, self)

    def logon_fields(self) -> Sequence[Field]:
        return self._front().logon_fields()

    def validate(self, message: FixMessage) -> None:
        self._sessions.front.validate(message)

    def on_logon(self, logon: FixMessage) -> None:
        self._front().on_logon(logon)

    def on_caught_up(self) -> None:
        self._front().on_caught_up()

    def on_offline(self, reason: str, refused: bool) -> None:
        self._front().on_offline(reason, refused)

    def on_fix(self, message: FixMessage) -> None:
        self._front().on_fix(message)

    def _front(self) -> Application:
        self._sessions.current = self.session
        return self._sessions.front
