"""On PYTHONPATH, this shows our own modules a standard library like Windows's.

Other modules see the real one, so this finds Unix-only calls and proves nothing about Windows.
"""

import builtins
import os
import signal
import sys
import types

_ABSENT = {"fcntl", "resource", "pwd", "grp", "termios", "ctypes", "asyncio"}
_HIDDEN = {
    "os": "fork killpg getuid geteuid lockf pread pwrite fdatasync set_blocking setsid getpgid "
    "sched_setaffinity statvfs fchmod O_NONBLOCK O_CLOEXEC O_DIRECTORY",
    "signal": "SIGKILL SIGHUP SIGSTOP SIGCONT SIGCHLD SIGUSR1 SIGUSR2 SIGPIPE SIGALRM SIGQUIT "
    "alarm setitimer pthread_sigmask",
    "socket": "AF_UNIX MSG_DONTWAIT MSG_NOSIGNAL SO_REUSEPORT",
}
_ADDED = {
    "sys": {"platform": "win32"},
    "os": {"name": "nt"},
    "signal": {"SIGBREAK": signal.SIGUSR2},
    "subprocess": {"CREATE_NEW_PROCESS_GROUP": 0},
}
_real_import = builtins.__import__


class _View:
    def __init__(self, module):
        self._module = module
        vars(self).update(_ADDED.get(module.__name__, {}))

    def __getattr__(self, name):
        if name in _HIDDEN.get(self._module.__name__, "").split():
            raise AttributeError(f"Windows has no {self._module.__name__}.{name}")
        return getattr(self._module, name)


def _locking(descriptor, mode, size):
    os.lockf(descriptor, os.F_TLOCK, size)
    print("locked through msvcrt", file=sys.stderr, flush=True)


def _import(name, scope=None, *arguments, **options):
    is_ours = (scope or {}).get("__name__", "").startswith(("runtime.", "actors."))
    if is_ours and name in _ABSENT:
        raise ImportError(f"{name} is hidden")
    if is_ours and name == "msvcrt":
        return types.SimpleNamespace(LK_NBLCK=2, locking=_locking)
    module = _real_import(name, scope, *arguments, **options)
    return _View(module) if is_ours and name in (*_HIDDEN, *_ADDED) else module


builtins.__import__ = _import
