"""A TCP relay on loopback that stands for a network which can be cut off."""

import asyncio
import contextlib
import socket
import threading
from typing import Final

_CHUNK_BYTES: Final = 1 << 16


class Relay:
    """While it is blocked nothing passes and nothing is refused, as when a cable is out."""

    def __init__(self, target: str) -> None:
        self._host, _, self._port = target.rpartition(":")
        listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{listener.getsockname()[1]}"
        self.held = 0  # how many reads have had to wait
        self._open, self._closing = asyncio.Event(), asyncio.Event()
        self._open.set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=(listener,), daemon=True)
        self._thread.start()

    def block(self, blocked: bool) -> None:
        self._loop.call_soon_threadsafe(self._open.clear if blocked else self._open.set)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()

    def _run(self, listener: socket.socket) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        server = await asyncio.start_server(self._join, sock=listener)
        await self._closing.wait()
        server.close()

    async def _join(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.closing(writer), contextlib.suppress(OSError, asyncio.CancelledError):
            far_reader, far_writer = await asyncio.open_connection(self._host, self._port)
            await asyncio.gather(self._carry(reader, far_writer), self._carry(far_reader, writer))

    async def _carry(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        with contextlib.closing(sink), contextlib.suppress(OSError):
            while True:
                data = await source.read(_CHUNK_BYTES)
                self.held += not self._open.is_set()
                await self._open.wait()
                if not data:
                    return
                sink.write(data)
                await sink.drain()
