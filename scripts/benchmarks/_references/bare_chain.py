"""Four processes that only forward a Struct: TCP in, three hops, TCP out.

Each blocks on its one input, with no poll, timer or journal. Nothing travels back. The hops are
libzmq's `ipc` sockets, or else plain Unix sockets, which have no threads between them.
"""

import contextlib
import gc
import multiprocessing
import socket
import struct
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Final

import msgspec
import zmq

from actors.feed.szse.wire import encode_order
from benchmarks._rigs.pacing import Ends, accept, listen

_TICK_BYTES: Final = len(encode_order(0, 0, "", 0, 0, "1", 0))
_SEQ: Final = struct.Struct(">10xq")
_ORDER: Final = struct.Struct("<q")


class _Item(msgspec.Struct, array_like=True, gc=False):
    number: int


_encode: Final = msgspec.msgpack.Encoder().encode
_decode: Final = msgspec.msgpack.Decoder(_Item).decode


class _ZmqHop:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint

    def sender(self) -> Callable[[bytes], object]:
        outbox: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PUSH)
        outbox.connect(self._endpoint)
        return outbox.send

    def receiver(self) -> Callable[[], bytes]:
        inbox: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.PULL)
        inbox.bind(self._endpoint)
        return inbox.recv


class _PlainHop:
    def __init__(self, stack: contextlib.ExitStack) -> None:
        pair = socket.socketpair(type=socket.SOCK_DGRAM)
        self._start, self._end = (stack.enter_context(end) for end in pair)

    def sender(self) -> Callable[[bytes], object]:
        return self._start.send

    def receiver(self) -> Callable[[], bytes]:
        return partial(self._end.recv, 64)


_Hop = _ZmqHop | _PlainHop


class BareChain(Ends):
    def __init__(
        self, gateway: socket.socket, exchange: socket.socket, ticks_an_order: int
    ) -> None:
        super().__init__(ticks_an_order)
        self.gateway = gateway
        self.readers[exchange] = self.on_orders

    def on_orders(self, data: bytes) -> None:
        for (number,) in _ORDER.iter_unpack(data):
            self.arrived(number)


@contextlib.contextmanager
def running(ticks_an_order: int, *, libzmq: bool) -> Iterator[BareChain]:
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        gateway, exchange = stack.enter_context(listen()), stack.enter_context(listen())
        strategy, risk, venue = (
            _ZmqHop(f"ipc://{folder}/{hop}") if libzmq else _PlainHop(stack) for hop in range(3)
        )
        for target, *arguments in (
            (_feed, gateway.getsockname(), strategy),
            (_forward, strategy, risk, ticks_an_order),
            (_forward, risk, venue, 1),
            (_venue, venue, exchange.getsockname()),
        ):
            process = multiprocessing.get_context("spawn").Process(target=target, args=arguments)
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
        source, sink = (stack.enter_context(accept(end)) for end in (gateway, exchange))
        chain = BareChain(source, sink, ticks_an_order)
        chain.play(500)  # warms every process
        yield chain


def _feed(gateway: tuple[str, int], onward: _Hop) -> None:
    gc.disable()
    send = onward.sender()
    with socket.create_connection(gateway) as source:
        while tick := source.recv(_TICK_BYTES, socket.MSG_WAITALL):
            send(_encode(_Item(*_SEQ.unpack_from(tick))))


def _forward(own: _Hop, onward: _Hop, one_in: int) -> None:
    gc.disable()
    receive, send = own.receiver(), onward.sender()
    while True:
        number, rest = divmod(_decode(receive()).number, one_in)
        if not rest:
            send(_encode(_Item(number)))


def _venue(own: _Hop, exchange: tuple[str, int]) -> None:
    gc.disable()
    receive = own.receiver()
    with socket.create_connection(exchange) as sink:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            sink.sendall(_ORDER.pack(_decode(receive()).number))
