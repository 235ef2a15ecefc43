"""A TCP proxy on loopback that can stall and cut the connections passing through it."""

import contextlib
import socket
import threading

TO_SERVER, TO_CLIENT = "to server", "to client"
_MAX_HELD_BYTES = 1 << 24


class _Pipe(threading.Thread):
    """One direction of one connection. When either direction ends, both do."""

    def __init__(self, direction, source, sink):
        super().__init__(daemon=True)
        self.direction, self.source, self.sink = direction, source, sink
        self.stalled, self.held = False, b""
        self._lock = threading.Lock()

    def run(self):
        with contextlib.suppress(OSError):
            while len(self.held) < _MAX_HELD_BYTES and (data := self.source.recv(1 << 16)):
                self.pass_on(data)
        self.cut()

    def pass_on(self, data=b""):
        with self._lock:
            self.held += data
            if not self.stalled:
                data, self.held = self.held, b""
                self.sink.sendall(data)

    def cut(self):
        for end in (self.source, self.sink):
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Proxy:
    """A context manager. While `refusing` is true, it closes each new connection at once."""

    def __init__(self, server_port, port=0):
        self.refusing = False
        self.connections = 0
        self._server = ("127.0.0.1", server_port)
        self._listener = socket.create_server(("127.0.0.1", port))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._pipes = []
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def stall(self, direction):
        """Holds back what the present connections carry that way. Later ones are not affected."""
        for pipe in self._live(direction):
            pipe.stalled = True

    def resume(self, direction):
        for pipe in self._live(direction):
            pipe.stalled = False
            pipe.pass_on()

    def held(self, direction):
        return b"".join(pipe.held for pipe in self._live(direction))

    def cut(self):
        """Ends the present connections. What was held back is lost."""
        for pipe in list(self._pipes):
            pipe.cut()

    def close(self):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self.cut()
        for pipe in self._pipes:
            pipe.join()
        for pipe in self._pipes:
            pipe.source.close()

    def _live(self, direction):
        return [pipe for pipe in self._pipes if pipe.direction == direction and pipe.is_alive()]

    def _accept(self):
        with contextlib.suppress(OSError):  # the listener has been shut down
            while True:
                self._connect(self._listener.accept()[0])

    def _connect(self, client):
        self.connections += 1
        server = socket.socket()
        if self.refusing or server.connect_ex(self._server):
            client.close()
            server.close()
            return
        for pipe in (_Pipe(TO_SERVER, client, server), _Pipe(TO_CLIENT, server, client)):
            pipe.sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._pipes.append(pipe)
            pipe.start()
