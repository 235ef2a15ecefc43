"""`bulkhead feed serve` and `bulkhead feed generate`."""

import math
import os
import tempfile
from contextlib import closing
from pathlib import Path
from typing import Annotated, Final

import typer

from actors.feed.commands import UnfinishedFlag
from actors.sim.market.faults import LIVE_FAULTS, RESEND_FAULTS, Faults
from actors.sim.market.gateway import Gateway
from actors.sim.market.generate import MAX_SYMBOLS, MAX_TICKS, write_market
from actors.sim.market.server import Server
from actors.sim.market.sources import RecordedMarket
from runtime.cli.output import JsonFlag, print_json, print_line
from runtime.cli.progress import Progress, progress_bar
from runtime.core.config import port_of
from runtime.core.secrets import read_secret
from runtime.core.settings import parse_settings
from runtime.model.errors import InputError

_SLOWEST: Final = 0.001
_FAULT_HELP: Final = (
    "A fault and its chance, such as drop=0.001. May be repeated. One of: "
    + ", ".join(LIVE_FAULTS + RESEND_FAULTS)
)


def serve(
    file: Annotated[Path, typer.Argument(help="A recording, or raw frames.")],
    listen: Annotated[str, typer.Option(help="The live port, as host:port.")] = "127.0.0.1:9129",
    resend: Annotated[str, typer.Option(help="The resend port; by default the next one.")] = "",
    speed: Annotated[str, typer.Option(help='How many times faster to play, or "max".')] = "1",
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP)] = None,
    seed: Annotated[int, typer.Option(help="Picks where the faults strike.")] = 0,
    password: Annotated[str, typer.Option(help="To ask of clients: env:NAME or file:PATH.")] = "",
    once: Annotated[
        bool, typer.Option("--once", help="Exit when all is played and the clients have left.")
    ] = False,
    unfinished: UnfinishedFlag = False,
) -> None:
    """Play a recording as a gateway, from when the first client logs on, until Ctrl-C."""
    factor, faults = _speed(speed), _faults(fault or [])
    addresses = _addresses(listen, resend)
    secret = read_secret(password, Path.cwd(), "--password")
    with (
        tempfile.TemporaryDirectory(prefix="bulkhead-serve-") as folder,
        Progress() as printer,
        closing(Server(Path(folder), printer.show)) as server,
    ):

        def show_end() -> None:
            printer.show(f"played all {gateway.ticks:,} ticks; resends are still answered")

        def after_turn() -> None:
            if gateway.clients:
                gateway.play()
            elif once and gateway.ended:
                server.stop()

        for address in addresses:
            server.check_address(address)
        passes = 1 if factor else 2
        size = passes * os.path.getsize(file) if os.path.isfile(file) else None
        with progress_bar("Reading", size) as advance:
            source = RecordedMarket(
                file, speed=factor or 1, allow_unfinished=unfinished, on_progress=advance
            )
            gateway = Gateway(server, source, on_end=show_end)
            outlet = gateway.outlet("serve", faults, seed, secret)
            outlet.listen("serve", *addresses)
            gateway.start()
            if not factor and not gateway.preload():
                raise InputError(f"{file}: --speed max plays one trading day, and this has more")
        printer.show("live {}, resend {}; waiting for a client".format(*outlet.addresses))
        server.run(after_turn)
        gateway.stop()
        struck = ", ".join(f"{name} {count:,}" for name, count in outlet.dice.struck.items())
        printer.show(f"stopped; faults: {struck or 'none'}")


def generate(
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording to write.")],
    symbols: Annotated[int, typer.Option(min=1, max=MAX_SYMBOLS, help="How many stocks.")] = 2000,
    ticks: Annotated[int, typer.Option(min=1, max=MAX_TICKS, help="How many in all.")] = 1_000_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same market.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Write a whole synthetic market, with ticks and snapshots that agree, as a recording."""
    with progress_bar("Generating", ticks) as advance:
        snapshots = write_market(output, symbols, ticks, seed, advance)
    if as_json:
        counts = {"symbols": symbols, "ticks": ticks, "snapshots": snapshots}
        print_json({"output": str(output), **counts})
    else:
        print_line(f"{output}: {ticks:,} ticks and {snapshots:,} snapshots of {symbols:,} symbols")


def _speed(text: str) -> float | None:
    """None means as fast as the clients read."""
    if text == "max":
        return None
    try:
        factor = float(text)
    except ValueError:
        factor = math.nan
    if not _SLOWEST <= factor < math.inf:
        raise InputError(f'--speed: {text!r} should be a number from {_SLOWEST} up, or "max"')
    return factor


def _faults(options: list[str]) -> Faults:
    table = {}
    for option in options:
        name, _, value = option.partition("=")
        try:
            table[name.replace("-", "_")] = float(value)
        except ValueError:
            raise InputError(f"--fault: {option!r} should read like drop=0.001") from None
    return parse_settings(table, Faults, "--fault", "")


def _addresses(live: str, resend: str) -> tuple[str, str]:
    port = port_of(live)
    if port is None:
        raise InputError(f'--listen: {live!r} should read "host:port"')
    resend = resend or f"{live.rpartition(':')[0]}:{port and port + 1}"
    if port_of(resend) is None:
        raise InputError(f'--resend: {resend!r} should read "host:port"')
    return live, resend
