"""`bulkhead agent`: lends this machine to a supervisor elsewhere."""

from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from runtime.cli.output import DEFAULT_CONFIG, ConfigOption
from runtime.cli.progress import Progress
from runtime.core.config import Config
from runtime.core.loader import check_config, load_config, read_toml
from runtime.core.settings import suggest
from runtime.model.errors import InputError
from runtime.supervisor.hosts.agent import serve
from runtime.supervisor.process import check_launchable


def agent(
    host: Annotated[str, typer.Option(metavar="NAME", help="Which [hosts.NAME] this machine is.")],
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Run this host's actors for the supervisor, in the foreground, until Ctrl-C."""
    loaded = _as_host(config, host)
    check_config(loaded)
    check_launchable(loaded)
    with Progress() as progress:
        serve(loaded, progress.show)


def _as_host(path: Path, host: str) -> Config:
    # A host belongs to no site, so any will do until a supervisor calls.
    sites = read_toml(path).get("sites")
    config = load_config(path, next(iter(sites), None) if isinstance(sites, dict) else None)
    if host not in config.hosts:
        raise InputError(f"{config.file}: there is no [hosts.{host}]{suggest(host, config.hosts)}")
    if not config.actors_on(host):
        raise InputError(f'{config.file}: no actor has host = "{host}"')
    state = Path(config.hosts[host].state or f"state-{host}").expanduser()
    return replace(config, host=host, state=str((config.folder / state).resolve()))
