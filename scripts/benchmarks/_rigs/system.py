"""The real system between the least gateway and FIX acceptor that it will trade with."""

import contextlib
import socket
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Final

import psutil

from actors.feed.szse.layouts import PROTOCOL_VERSION
from actors.feed.szse.layouts import MsgType as GatewayType
from actors.feed.szse.snapshots import Snapshot
from actors.feed.szse.wire import FrameSplitter, encode, frame_type
from actors.venues.fix import tags
from actors.venues.fix.codec import Decoder, Field, FixMessage, encode_fields, frame
from actors.venues.fix.tags import MsgType
from actors.venues.fix.times import format_timestamp
from benchmarks._rigs import reactors
from benchmarks._rigs.pacing import OPEN, PRICE, SECURITY, TICKS_AN_ORDER, Ends, accept, listen
from runtime.model.errors import BulkheadError
from runtime.supervisor.client import Client, launch

_SYMBOL: Final = f"{SECURITY}.SZ"
_CANCELLED: Final = "4"
_CONFIG: Final = """
[supervisor]
transport = "{transport}"
heartbeat_timeout_seconds = 60  # a process that is held on purpose must not be restarted
[feeds.feed]
kind = "szse"
endpoints.primary = ["127.0.0.1:{}"]
resend_endpoints.primary = ["127.0.0.1:{}"]
channel_timeout_seconds = 600  # this gateway sends one snapshot, and no channel heartbeats
min_free_disk_mb = 0
[venues.venue]
kind = "fix"
endpoints.primary = ["127.0.0.1:{}"]
[risk]
max_order_volume = 100_000_000
"""


def strategy_table(name: str, class_name: str, params: str = "") -> str:
    return (
        f"[strategies.{name}]\nclass = '{reactors.__file__}:{class_name}'\nvenue = 'venue'\n"
        f"symbols = ['{_SYMBOL}']\nparams = {{ {params} }}\n"
    )


class Rig(Ends):
    def __init__(self, client: Client, ends: list[socket.socket], ticks_an_order: int) -> None:
        super().__init__(ticks_an_order)
        live, resend, exchange = ends
        self.client = client
        self.gateway = live
        self._exchange = exchange
        self._decoder = Decoder()
        self._sent = 0
        self.readers[exchange] = self.on_orders
        for port in (live, resend):
            self.readers[port] = partial(_answer_feed, port, FrameSplitter())

    def open_market(self) -> None:
        deadline = time.monotonic() + 60
        while not self.client.status().ready:
            if time.monotonic() > deadline:
                raise BulkheadError("the system did not become ready")
            self.rest(0.1)
        snapshot = Snapshot(
            security=SECURITY, time=OPEN, phase="T", previous_close=PRICE,
            trades=0, volume=0, value=0, bids=[], asks=[], figures={},
        )  # fmt: skip
        self.gateway.sendall(snapshot.encode())
        self.rest(0.5)
        self.play(500)  # warms every process

    def processes(self) -> dict[str, psutil.Process]:
        """All of them, by actor or else by process id."""
        status = self.client.status()
        if restarted := [actor.name for actor in status.actors if actor.restarts]:
            raise BulkheadError(f"{restarted[0]} was restarted")
        names = {actor.pid: actor.name for actor in status.actors} | {status.pid: "supervisor"}
        supervisor = psutil.Process(status.pid)
        family = [supervisor, *supervisor.children(recursive=True)]
        return {names.get(process.pid, str(process.pid)): process for process in family}

    def on_orders(self, data: bytes) -> None:
        for message in self._decoder.feed(data):
            if message.type == MsgType.NEW_ORDER_SINGLE:
                self.arrived(int(message.require(tags.ORDER_QTY)) // reactors.LOT)
                self._send(MsgType.EXECUTION_REPORT, *_cancellation(message))
            elif message.type == MsgType.LOGON:
                self._send(MsgType.LOGON, *_copy(message, tags.ENCRYPT_METHOD, tags.HEART_BT_INT))
            elif message.type in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST):
                self._send(MsgType.HEARTBEAT, *_copy(message, tags.TEST_REQ_ID))
            else:
                raise BulkheadError(f"the venue actor sent {message.fields}")

    def _send(self, msg_type: str, *fields: Field) -> None:
        self._sent += 1
        header: list[Field] = [
            (tags.MSG_TYPE, msg_type),
            (tags.SENDER_COMP_ID, "SIM"),
            (tags.TARGET_COMP_ID, "BULKHEAD"),
            (tags.MSG_SEQ_NUM, self._sent),
            (tags.SENDING_TIME, format_timestamp(time.time_ns())),
        ]
        self._exchange.sendall(frame(encode_fields([*header, *fields])))


@contextlib.contextmanager
def running(
    transport: str, more_tables: str = "", ticks_an_order: int = TICKS_AN_ORDER
) -> Iterator[Rig]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        listeners = [stack.enter_context(listen()) for _ in range(3)]
        (folder / "instruments.csv").write_text(f"symbol,kind,tick,lot\n{_SYMBOL},stock,0.01,100\n")
        config = folder / "bulkhead.toml"
        tables = _CONFIG.format(
            *(listener.getsockname()[1] for listener in listeners), transport=transport
        )
        reactor = strategy_table("strategy", "Reactor", f"ticks_an_order = {ticks_an_order}")
        config.write_text(tables + more_tables + reactor)
        client = stack.enter_context(launch(config, ready=False))
        ends = [stack.enter_context(accept(listener)) for listener in listeners]
        rig = Rig(client, ends, ticks_an_order)
        rig.open_market()
        yield rig
        rig.processes()


def _answer_feed(port: socket.socket, splitter: FrameSplitter, data: bytes) -> None:
    for kind in map(frame_type, splitter.feed(data)):
        if kind == GatewayType.LOGON:
            port.sendall(encode(kind, HeartBtInt=3, DefaultApplVerID=PROTOCOL_VERSION))
        elif kind == GatewayType.HEARTBEAT:
            port.sendall(encode(kind))


def _copy(message: FixMessage, *wanted: int) -> list[Field]:
    return [(tag, message.get(tag)) for tag in wanted if message.get(tag)]


def _cancellation(order: FixMessage) -> list[Field]:
    """Each order ends at once, so its report travels back to the strategy."""
    order_id = order.require(tags.CL_ORD_ID)
    return [
        *_copy(order, tags.CL_ORD_ID, tags.SYMBOL, tags.SIDE, tags.ORDER_QTY),
        *((tag, order_id) for tag in (tags.ORDER_ID, tags.EXEC_ID)),
        *((tag, _CANCELLED) for tag in (tags.EXEC_TYPE, tags.ORD_STATUS)),
        *((tag, 0) for tag in (tags.EXEC_TRANS_TYPE, tags.LEAVES_QTY, tags.CUM_QTY, tags.AVG_PX)),
    ]
