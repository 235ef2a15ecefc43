from runtime.core.config import RISK
from runtime.core.loader import load_config
from runtime.core.process.launch import Cause, Exit
from runtime.core.virtual.host import VirtualHost
from runtime.model.control import SUPERVISOR, Health
from runtime.supervisor.conductor import Conductor
from runtime.supervisor.runs import RunNumbers
from runtime.supervisor.tree import ProcessTree
from tests.support.running import probe_config


def test_an_actor_is_told_who_has_gone_before_it_is_asked_to_stop(tmp_path):
    """Or it would wait, as it ends, for its last frames to reach them."""
    host = VirtualHost(load_config(probe_config(tmp_path)))
    host.start(SUPERVISOR, Conductor)
    conductor, told_when_asked = host.node(SUPERVISOR).actor, {}

    class Process:
        pid = 1

        def __init__(self, launch, on_exit):
            self.name, run = launch
            self.on_exit = on_exit
            health = Health(run, True, "", {}, {}, {}, 0)
            post(lambda: conductor.on_control(self.name, health))

        def memory_bytes(self):
            return 0

        def ask_to_stop(self):
            told_when_asked[self.name] = conductor.members[self.name].directive.down
            self.on_exit(Exit(Cause.STOPPED, "stopped"))

    def post(callback):
        host.deliver(SUPERVISOR, 1_000, callback)

    tree = ProcessTree(conductor, RunNumbers(host.disk), lambda *launch: launch, post, Process)
    post(tree.start)
    assert host.run_until(lambda: tree.ready)
    post(lambda: tree.stop("the test asks"))
    assert host.run_until(lambda: tree.stopped)
    assert told_when_asked == {RISK: set(), "probe": {RISK}}
