"""What the supervisor and an actor's process tell each other outside ZeroMQ, as MessagePack."""

import struct
import time
from enum import StrEnum
from typing import Final

import msgspec

from runtime.core.config import Config

LAUNCH_SIZE: Final = struct.Struct("<I")  # precedes the Launch
SPARE_RUN: Final = struct.Struct("<Q")  # follows a Launch without a run, when the time comes
LEASH: Final = struct.Struct("<q?")  # each renewal, after the Launch

# Unlike a process id, it does not come again after a reboot.
_THIS_PROCESS: Final = time.time_ns()


class Leash(msgspec.Struct, frozen=True):
    """How long an agent lets an actor live."""

    until_ns: int  # on their machine's monotonic clock
    stop: bool = False


class Launch(msgspec.Struct, frozen=True, kw_only=True):
    """Arrives on the process's standard input, which then stays open while the supervisor lives."""

    name: str
    run: int  # 0 for a spare, which does its imports and waits
    class_path: str
    config: Config
    inboxes: dict[str, str]
    supervisor_pid: int  # or the agent's
    leash: Leash | None = None  # under an agent
    launcher: int = msgspec.field(default_factory=lambda: _THIS_PROCESS)
    skip_event: str = ""  # as an earlier run's Exit named it


class Cause(StrEnum):
    INPUT = "input"
    STORAGE = "storage"
    CRASH = "crash"
    STOPPED = "stopped"  # as asked, or by a SIGTERM from elsewhere


class Exit(msgspec.Struct, frozen=True):
    """A process's last word. It leaves by a pipe, because the disk may be what failed."""

    cause: Cause
    text: str
    event: str = ""  # what it died of, if that will be handed to the next run too
