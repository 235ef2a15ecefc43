"""The control socket: an operator's commands to a running supervisor."""

from collections.abc import Callable
from typing import Any, Final

import msgspec
import zmq

from runtime.core.process.loop import READ, Loop
from runtime.model.errors import InputError

_MAX_COMMAND_BYTES: Final = 1 << 20


class Command(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    actor: str
    action: str
    arguments: dict[str, Any] = {}


class Answer(msgspec.Struct, frozen=True):
    result: Any = None
    error: str = ""


Respond = Callable[[Answer], None]


class ControlServer:
    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        endpoint: str,
        loop: Loop,
        handle: Callable[[Command, Respond], None],
    ) -> None:
        """`handle` may respond now or in a later turn."""
        self._router = context.socket(zmq.ROUTER)
        self._handle = handle
        try:
            self._router.bind(endpoint)
        except zmq.ZMQError as error:
            self._router.close()
            raise InputError(f"cannot listen on {endpoint}: {error.strerror}") from None
        loop.watch(self._router, READ, self._read)

    def _read(self) -> None:
        try:
            *route, body = self._router.recv_multipart(zmq.DONTWAIT)
        except zmq.Again:
            return

        def respond(answer: Answer) -> None:  # a router drops what a client has left or won't read
            self._router.send_multipart([*route, msgspec.msgpack.encode(answer)])

        if len(body) > _MAX_COMMAND_BYTES:
            respond(Answer(error=f"a command may have {_MAX_COMMAND_BYTES} bytes at most"))
            return
        try:
            command = msgspec.msgpack.decode(body, type=Command)
        except msgspec.DecodeError as error:
            respond(Answer(error=f"not a command: {error}"))
        else:
            self._handle(command, respond)
