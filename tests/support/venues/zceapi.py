"""Builds the stand-in for ZCE's library, and lays out FTD frames without the product's codec."""

import subprocess
from pathlib import Path

from actors.venues.zce.fields import FIDS, Kind
from actors.venues.zce.packages import Package
from tests.support.data import need_program

_LETTERS = dict(zip(Kind, "csiupmdt", strict=True))


def build_double(path, *options):
    kinds = "".join(_LETTERS[FIDS[n].kind] if n in FIDS else " " for n in range(max(FIDS) + 1))
    source = Path(__file__).with_suffix(".c")
    command = [need_program("cc"), "-shared", "-fPIC", "-pthread", f'-DKINDS="{kinds}"', *options]
    subprocess.run([*command, "-o", path, source], check=True)
    return path


def frame(tid, fields=(), chain=b"S", sequence=0, series=0):
    content = b"".join(fid.to_bytes(4) + len(data).to_bytes(2) + data for fid, data in fields)
    body = b"\1" + tid.to_bytes(4) + chain + series.to_bytes(2) + sequence.to_bytes(4)
    body += len(fields).to_bytes(2) + len(content).to_bytes(2) + content
    return b"\1\0" + len(body).to_bytes(2) + body


class Heard:
    """A flow's handler."""

    def __init__(self):
        self.is_open, self.packages, self.reason = False, [], None

    def on_open(self):
        self.is_open = True

    def on_package(self, package):
        self.packages.append(package)

    def on_closed(self, reason):
        assert self.reason is None
        self.reason = reason


def filled(pid, moment):
    """A package with every item of its own at its full width."""
    values = {
        Kind.CHAR: "E",
        Kind.SMALL: -127,
        Kind.COUNT: 2**32 - 1,
        Kind.PRICE: -123456.7891,
        Kind.MONEY: 98765432109.87,
        Kind.DATE: moment.replace(hour=0, minute=0, second=0, microsecond=0),
        Kind.TIME: moment,
    }
    texts = {fid: "棉" * (fid.width // 2) + "x" * (fid.width % 2) for fid in sorted(pid.fids)}
    return Package(pid, {fid: values.get(fid.kind, text) for fid, text in texts.items()}, 7)
