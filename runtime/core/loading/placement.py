"""Checks the parts of a config that put actors on other hosts."""

from runtime.core.config import NAME, NAME_RULE, Config, port_of
from runtime.core.settings import suggest
from runtime.model.errors import InputError


def check_placement(config: Config) -> None:
    for name in config.roles():
        if (host := config.host_of(name)) and host not in config.hosts:
            raise config.error(name, f"there is no [hosts.{host}]{suggest(host, config.hosts)}")
    if not config.hosts:
        return
    for host in config.hosts:
        if host in config.sites or not NAME.fullmatch(host):
            raise InputError(f"{config.file}: [hosts.{host}]: {NAME_RULE}, and not a site's")
    if bool(config.home) == bool(config.sites):
        raise InputError(
            f"{config.file}: [hosts] need the address and keys of the supervisor's machine:"
            " in a [home] table with one site, and in [sites.NAME] alone with several"
        )
    from runtime.core.curve import is_key  # ZeroMQ is slow to import

    machines = dict(config.machine(host) for host in ("", *config.hosts))
    machines |= {f"sites.{name}": site for name, site in config.sites.items()}
    for table, machine in machines.items():
        place = f"{config.file}: [{table}]"
        if not 0 < (port_of(machine.address) or 0) < (1 << 16) - 1 - len(config.roles()):
            raise InputError(
                f'{place}: address should read "host:port", with room for its actors\' ports above'
            )
        if not is_key(machine.public_key):
            raise InputError(
                f"{place}: a listener for other hosts needs keys, and public_key is not one;"
                " `bulkhead keys NAME` makes them"
            )
        if machine.secret_key and not machine.secret_key.startswith(("env:", "file:")):
            raise InputError(f'{place} secret_key: write "env:NAME" or "file:PATH", not the key')
