"""Four processes that only forward a Struct: TCP in, three ZeroMQ hops, TCP out.

Each blocks on its one input, with no poll, timer or journal. Nothing travels back.
"""

import contextlib
import gc
import multiprocessing
import socket
import struct
import tempfile
from collections.abc import Iterator
from typing import Final

import msgspec
import zmq

from actors.feed.szse.wire import encode_order
from benchmarks._pacing import Ends, accept, listen
from benchmarks._reactors import TICKS_AN_ORDER

_TICK_BYTES: Final = len(encode_order(0, 0, "", 0, 0, "1", 0))
_SEQ: Final = struct.Struct(">10xq")
_ORDER: Final = struct.Struct("<q")


class _Item(msgspec.Struct, array_like=True, gc=False):
    number: int


_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(_Item).decode


class BareChain(Ends):
    def __init__(self, gateway: socket.socket, exchange: socket.socket) -> None:
        super().__init__()
        self.gateway = gateway
        self.readers[exchange] = self.on_orders

    def on_orders(self, data: bytes) -> None:
        for (number,) in _ORDER.iter_unpack(data):
            self.arrived(number)


@contextlib.contextmanager
def running() -> Iterator[BareChain]:
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        gateway, exchange = stack.enter_context(listen()), stack.enter_context(listen())
        strategy, risk, venue = (f"ipc://{folder}/{hop}" for hop in range(3))
        for target, *arguments in (
            (_feed, gateway.getsockname(), strategy),
            (_forward, strategy, risk, TICKS_AN_ORDER),
            (_forward, risk, venue, 1),
            (_venue, venue, exchange.getsockname()),
        ):
            process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        chain = BareChain(*(stack.enter_context(accept(end)) for end in (gateway, exchange)))
        chain.play(500)  # warms every process
        yield chain


def _feed(gateway: tuple[str, int], onward: str) -> None:
    outbox = _open(zmq.PUSH, onward)
    with socket.create_connection(gateway) as source:
        while tick := source.recv(_TICK_BYTES, socket.MSG_WAITALL):
            outbox.send(_encode(_Item(*_SEQ.unpack_from(tick))))


def _forward(own: str, onward: str, one_in: int) -> None:
    inbox, outbox = _open(zmq.PULL, own), _open(zmq.PUSH, onward)
    while True:
        number, rest = divmod(_decode(inbox.recv()).number, one_in)
        if not rest:
            outbox.send(_encode(_Item(number)))


def _venue(own: str, exchange: tuple[str, int]) -> None:
    inbox = _open(zmq.PULL, own)
    with socket.create_connection(exchange) as sink:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            sink.sendall(_ORDER.pack(_decode(inbox.recv()).number))


def _open(kind: int, endpoint: str) -> zmq.Socket[bytes]:
    gc.disable()
    opened: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    (opened.bind if kind == zmq.PULL else opened.connect)(endpoint)
    return opened
