"""The COM object, in a single-threaded apartment on the bridge's thread.

A call is [number, method, arguments, label]. Out come ["return", number, value] and
["event", id, text]. The label is for the simulator's record, and goes no further here.
"""

import importlib
import inspect
from contextlib import ExitStack, suppress
from typing import Any

from actors.venues.sysjust.tables import METHODS, OTHER_BUILD, for_other_build
from runtime.core.bridge import Bridge, BridgeError


def load_com() -> tuple[Any, Any]:
    try:
        return importlib.import_module("pythoncom"), importlib.import_module("win32com.client")
    except ImportError:
        need = "SysJust needs Windows and pywin32: install bulkhead-trading[sysjust] there"
        raise BridgeError(need) from None


def _count_arguments(method: Any) -> int | None:
    """pywin32 makes each method from the object's type library. None if it does not say."""
    try:
        parameters = inspect.signature(method).parameters.values()
    except (TypeError, ValueError):
        return None
    return None if any(each.kind is each.VAR_POSITIONAL for each in parameters) else len(parameters)


class ComBridge(Bridge):
    idle_seconds = 0.002  # events come only while we pump

    def __init__(self, prog_id: str, prefix: str = "Stock_") -> None:
        self._prefix = prefix  # of the account's methods
        self._is_other_build = False
        self._prog_id = prog_id
        self._undo = ExitStack()
        self._com: Any = None
        self._app: Any = None

    def open(self, address: str) -> None:
        self._com, client = load_com()
        self._com.CoInitialize()
        self._undo.callback(self._com.CoUninitialize)
        emit = self.emit

        class Events:
            def OnDataResponse(self, event: int, text: str | None) -> None:  # noqa: N802
                emit(["event", event, text or ""])

        try:
            self._app = client.DispatchWithEvents(self._prog_id, Events)
        except (self._com.com_error, TypeError) as error:
            hint = "is it installed, and is Python 32-bit if it is?"
            raise BridgeError(f"cannot create {self._prog_id}: {hint} {error}") from None
        self._undo.callback(self._release)
        self._check_counts()

    def call(self, packet: Any) -> None:
        number, method, arguments, _ = packet
        if method not in METHODS or not hasattr(self._app, method):
            raise BridgeError(f"this edition of {self._prog_id} has no {method}")
        if method == "Init2":
            self._undo.callback(self._log_out, arguments[1])
        if self._is_other_build and method in OTHER_BUILD:
            arguments = for_other_build(method, arguments)
        try:
            value = getattr(self._app, method)(*arguments)
        except self._com.com_error as error:  # its text may quote the password
            raise BridgeError(f"{method} failed with COM error {error.args[0]}") from None
        self.emit(["return", number, value])

    def idle(self) -> None:
        self._com.PumpWaitingMessages()

    def close(self) -> None:
        self._undo.close()

    def _check_counts(self) -> None:
        """A build that could place an order and not cancel it must never log in."""
        for method in (f"{self._prefix}NewOrder", f"{self._prefix}CancelOrder"):
            if not hasattr(self._app, method):
                raise BridgeError(f"this edition of {self._prog_id} has no {method}")
            count, ours = _count_arguments(getattr(self._app, method)), len(METHODS[method].split())
            if method in OTHER_BUILD and count == len(OTHER_BUILD[method].split()):
                self._is_other_build = True
            elif count not in (None, ours):
                raise BridgeError(
                    f"{method} of {self._prog_id} takes {count} arguments and the manual's takes"
                    f" {ours}, so this build cannot be used"
                )

    def _log_out(self, user: str) -> None:
        with suppress(self._com.com_error):
            self._app.Fini2(user)

    def _release(self) -> None:
        app, self._app = self._app, None
        with suppress(self._com.com_error):
            app.close()  # pywin32's, which disconnects the events
