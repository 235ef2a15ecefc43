"""Two sites whose strategies trade hard, for tests that break one."""

from actors.sim.exchange.facts import Received
from actors.verification.checker.evidence import gather
from actors.verification.checker.promises import judge
from actors.verification.two_sites.sites import write_two_sites
from runtime.core.epochs import epoch_of
from runtime.core.journal.reading import read_facts
from tests.support import trading


def busy_sites(folder, etcd_urls=("http://127.0.0.1:1",), interval=0.02, risk=""):
    tables = f"[risk]\n{risk}\nmax_order_volume = 200\nmax_position = 1000\n"
    tables += f"[strategies.one]\nclass = '{trading.__file__}:Busy'\nvenue = 'broker'\n"
    tables += f"symbols = ['{trading.SYMBOL}']\nparams = {{ interval = {interval} }}\n"
    return write_two_sites(folder, etcd_urls, tables=tables)


def arrivals(world_disk):
    """When each order reached the exchange, and the epoch that its id was made in."""
    return [
        (wall_ns, epoch_of(int(fact.order.id.partition("-")[0], 36)))
        for wall_ns, fact in read_facts(world_disk, "sim", [Received])
    ]


def violations(config, leader_disk, other_disk, world_disk, log=None):
    return judge(config, gather(config, leader_disk, log, world=world_disk, others=[other_disk]))
