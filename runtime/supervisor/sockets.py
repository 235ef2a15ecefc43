"""Where one system's ZeroMQ sockets live."""

import hashlib
import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path

from runtime.core.config import Config
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError, StorageError


class SocketFolder:
    """A socket's path must fit in about 100 bytes, so it cannot be in the state folder."""

    def __init__(self, config: Config) -> None:
        self._config = config
        key = hashlib.sha256(os.fsencode(os.path.realpath(config.state))).hexdigest()[:16]
        if sys.platform == "win32":
            self.path = Path(tempfile.gettempdir(), f"bulkhead-{key}")
        else:  # not TMPDIR, which may be long and may differ between `run` and `status`
            self.path = Path("/tmp", f"bulkhead-{os.getuid()}-{key}")
        self.control = f"ipc://{self.path}/control"

    def inboxes(self) -> dict[str, str]:
        """The path of each local actor's socket."""
        names = [SUPERVISOR, *self._config.actors_on("")]
        return {name: f"{self.path}/{number}" for number, name in enumerate(names)}

    def create(self) -> None:
        try:
            self.path.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise StorageError(f"{self.path}: cannot create: {error.strerror}") from None
        self.check()

    def check(self) -> None:
        """Whoever can reach these sockets can send orders."""
        if sys.platform != "win32":
            try:
                info = self.path.lstat()
            except FileNotFoundError:
                return
            if not stat.S_ISDIR(info.st_mode) or info.st_uid != os.getuid() or info.st_mode & 0o077:
                raise InputError(f"{self.path}: must be a folder that only you can use; remove it")

    def remove(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)
