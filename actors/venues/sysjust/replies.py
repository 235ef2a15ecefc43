"""One connection's calls: numbers, cookies, and steps of several calls."""

from collections.abc import Callable, Generator
from typing import Any, Final, TypeVar

from actors.venues.sysjust import tables
from actors.venues.sysjust.grammar import read_reply
from actors.venues.sysjust.tables import Values
from runtime.core.links import Link, LinkHandler
from runtime.core.packets import Unpacker, pack

T = TypeVar("T")
# Yields a method with its arguments, and is sent the answer.
Step = Generator[tuple[str, Values], Any, T]
Answer = Callable[[Any], None]

_MAX_WAITING: Final = 1_000


class Replies:
    def __init__(
        self,
        connect: Callable[[LinkHandler], Link],
        asynchronous: bool,
        on_news: Callable[[str, Any, Any], None],
        on_lost: Callable[[str], None],
    ) -> None:
        self._asynchronous = asynchronous
        self._on_news = on_news
        self._on_lost = on_lost
        self._unpacker = Unpacker(tuple[str, int, Any])
        self._count = 0
        self._waiting: dict[int, tuple[str, Answer]] = {}
        self._by_cookie: dict[str, Answer] = {}
        self._early: dict[str, str] = {}  # answers that came before their call returned
        self.link = connect(self)

    def call(self, method: str, values: Values, answer: Answer, label: str = "") -> None:
        if len(self._waiting) + len(self._by_cookie) >= _MAX_WAITING:
            raise ValueError(f"{_MAX_WAITING:,} calls are unanswered already")
        self._count += 1
        self.link.write(pack([self._count, method, tables.arguments(method, values), label]))
        self._waiting[self._count] = method, answer

    def run(self, step: Step[None], answer: Any = None) -> None:
        if request := _advance(step, answer):
            self.call(*request, lambda value: self.run(step, value))

    def on_connected(self) -> None:
        self._on_news("connected", 0, None)

    def on_closed(self, reason: str) -> None:
        self._on_lost(reason)

    def on_bytes(self, data: bytes) -> None:
        try:
            for kind, number, value in self._unpacker.feed(data):
                if self.link.closed:
                    return
                if kind == "return":
                    self._returned(number, value)
                elif kind == "event" and number in tables.LATE_REPLIES:
                    self._answered(value)
                else:
                    self._on_news(kind, number, value)
        except ValueError as error:
            self.on_closed(f"the broker's answer is refused: {error}")

    def _returned(self, number: int, value: Any) -> None:
        if number not in self._waiting:
            raise ValueError(f"there is no call {number}")
        method, answer = self._waiting.pop(number)
        if method in tables.PLAIN_METHODS:
            answer(value)
            return
        reply = read_reply(value or "")
        if not self._asynchronous or not reply.ok or reply.records:
            answer(reply)
        elif reply.cookie in self._early:
            answer(read_reply(self._early.pop(reply.cookie)))
        else:
            self._by_cookie[reply.cookie] = answer

    def _answered(self, text: str) -> None:
        reply = read_reply(text)
        if answer := self._by_cookie.pop(reply.cookie, None):
            answer(reply)
        elif len(self._early) < _MAX_WAITING:
            self._early[reply.cookie] = text
        else:
            raise ValueError("too many answers belong to no call")


def _advance(step: Step[None], answer: Any) -> tuple[str, Values] | None:
    try:
        return step.send(answer)
    except StopIteration:
        return None
