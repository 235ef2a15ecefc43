"""What travels between actors. Every actor has one inbox, and any frame may be lost."""

from typing import final

from runtime.model.base import Tagged
from runtime.model.control import Control
from runtime.model.market import MarketData
from runtime.model.messages import Message


class Envelope(Tagged, frozen=True):
    source: str
    run: int  # the sender's


@final
class Batch(Envelope, frozen=True):
    """Order traffic numbered from `first`. With no messages, it announces the stream's end."""

    first: int
    messages: list[Message]


@final
class Position(Envelope, frozen=True):
    """What the reader has journalled: up to `number`, as sent by `writer_run`."""

    writer_run: int
    number: int
    resend: bool


@final
class Resume(Envelope, frozen=True):
    """The writer's answer to a request for a resend: go on after `number`."""

    reader_run: int
    asked_run: int
    asked_number: int
    number: int
    broken: bool


@final
class MarketBatch(Envelope, frozen=True):
    """Market data numbered from `first`, after `skipped` items that gave way to newer."""

    reader_run: int
    first: int
    skipped: int
    items: list[MarketData]
    refreshed: bool  # holds every newest book


@final
class MarketPosition(Envelope, frozen=True):
    """Joins a publisher and gives it room to send more."""

    writer_run: int
    number: int
    refresh: bool


@final
class Note(Envelope, frozen=True):
    control: Control


Frame = Batch | Position | Resume | MarketBatch | MarketPosition | Note
