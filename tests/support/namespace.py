"""Runs a command, or a test, in a network namespace that has only loopback.

For other people's servers that cannot be told which interface to bind.
"""

import fcntl
import functools
import os
import socket
import struct
import subprocess
import sys
from pathlib import Path

import psutil

_ROOT = Path(__file__).resolve().parents[2]
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def has_only_loopback():
    return {name for name, stats in psutil.net_if_stats().items() if stats.isup} == {"lo"}


def isolated(*command):
    """The command line that runs this one in a new namespace. It needs no privileges."""
    return ["unshare", "--map-root-user", "--net", sys.executable, "-P", __file__, *command]


def on_loopback_only(test):
    """Has a pytest of its own run the test in a new namespace."""
    from tests.support.data import missing
    from tests.support.rerun import rerun

    @functools.wraps(test)
    def run(*arguments, **fixtures):
        if has_only_loopback():
            return test(*arguments, **fixtures)
        try:
            subprocess.run(isolated("true"), check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            missing("`unshare` cannot make a network namespace here")
        name = os.environ["PYTEST_CURRENT_TEST"].removesuffix(" (call)")
        # As root of the namespace it could not use pytest's usual folder, which is per user.
        folder = fixtures["tmp_path"] / "inside"
        return rerun(name, _ROOT, f"--basetemp={folder}", through=isolated())

    return run


if __name__ == "__main__":
    with socket.socket() as handle:
        fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    os.execvp(sys.argv[1], sys.argv[1:])
