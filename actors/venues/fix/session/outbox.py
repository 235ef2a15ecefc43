"""The sending half of a session: numbers, headers, and answers to resend requests."""

from collections.abc import Iterable

from actors.venues.fix import tags
from actors.venues.fix.codec import Field, encode_fields, frame
from actors.venues.fix.connection import Connection
from actors.venues.fix.rules import SessionRules
from actors.venues.fix.store import Store
from actors.venues.fix.tags import MsgType
from actors.venues.fix.times import format_timestamp
from runtime.core.actor import Io


class Outbox:
    def __init__(self, io: Io, store: Store, rules: SessionRules) -> None:
        self.last_sent_ns = 0
        self._io = io
        self._store = store
        self._route = encode_fields(
            [(tags.SENDER_COMP_ID, rules.sender), (tags.TARGET_COMP_ID, rules.target)]
        )
        self._lengths = rules.dictionary.length_of_data if rules.dictionary else tags.LENGTH_OF_DATA

    def send(
        self, connection: Connection | None, msg_type: str, fields: Iterable[Field], keep: bool
    ) -> int:
        body = encode_fields(fields, self._lengths)
        sequence = self._store.next_out
        if keep:
            self._store.keep(msg_type, self._io.wall_ns, body)
        else:
            self._store.next_out += 1
            self._store.save()
        if connection:
            self._write(connection, msg_type, sequence, body)
        return sequence

    def resend(self, connection: Connection, first: int, last: int) -> None:
        """Repeats what was kept and fills the gaps between. A `last` of 0 means all."""
        newest = self._store.next_out - 1
        first, last = max(first, 1), min(last or newest, newest)
        if first <= self._store.dropped_through:
            self._io.warn(
                "fix_resend_incomplete",
                f"{self._store.session} asked for messages from {first}, "
                f"but those up to {self._store.dropped_through} are no longer stored",
            )
        for kept in self._store.kept(first, last):
            if first < kept.sequence:
                self._fill_gap(connection, first, kept.sequence)
            self._write_again(
                connection, kept.msg_type, kept.sequence, kept.sent_wall_ns, kept.body
            )
            first = kept.sequence + 1
        if first <= last:
            self._fill_gap(connection, first, last + 1)

    def _fill_gap(self, connection: Connection, first: int, following: int) -> None:
        body = encode_fields([(tags.NEW_SEQ_NO, following), (tags.GAP_FILL_FLAG, "Y")])
        self._write_again(connection, MsgType.SEQUENCE_RESET, first, self._io.wall_ns, body)

    def _write_again(
        self, connection: Connection, msg_type: str, sequence: int, sent_wall_ns: int, body: bytes
    ) -> None:
        # A peer rejects an original time later than the present one, and our clock may step back.
        original = format_timestamp(min(sent_wall_ns, self._io.wall_ns))
        marks = encode_fields([(tags.POSS_DUP_FLAG, "Y"), (tags.ORIG_SENDING_TIME, original)])
        self._write(connection, msg_type, sequence, marks + body)

    def _write(self, connection: Connection, msg_type: str, sequence: int, body: bytes) -> None:
        header = f"35={msg_type}\x0134={sequence}\x0152={format_timestamp(self._io.wall_ns)}\x01"
        connection.write(frame(header.encode() + self._route + body))
        self.last_sent_ns = self._io.now_ns
