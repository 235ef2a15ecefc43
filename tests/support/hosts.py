"""Two machines on loopback, each with a folder, a copy of the config and a secret of its own."""

import contextlib
import json
import random
import socket
import subprocess

from runtime.core.curve import new_keys
from tests.support.running import BULKHEAD

PORTS = 8  # for each machine


def free_block():
    """The first of some free ports in a row, below those that the system hands out."""
    while True:
        first = random.SystemRandom().randrange(10_000, 32_000)
        with contextlib.suppress(OSError), contextlib.ExitStack() as held:
            for port in range(first, first + PORTS):
                held.enter_context(socket.create_server(("127.0.0.1", port)))
            return first


def machine_table(table, folder, port):
    """Writes a new secret key into the folder."""
    keys = new_keys()
    folder.mkdir(exist_ok=True)
    (folder / f"{table}.secret").write_text(keys.secret)
    return (
        f"[{table}]\naddress = '127.0.0.1:{port}'\n"
        f"public_key = '{keys.public}'\nsecret_key = 'file:{table}.secret'\n"
    )


def placed_far(text, *tables):
    for table in tables:
        text = text.replace(f"[{table}]\n", f"[{table}]\nhost = 'far'\n")
    return text


@contextlib.contextmanager
def agent(folder, **options):
    command = [*BULKHEAD, "agent", "--host", "far"]
    with (
        (folder / "agent.out").open("a") as output,
        subprocess.Popen(command, cwd=folder, stdout=output, stderr=output, **options) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def agent_logged(folder, event):
    path = folder / "state-far" / "logs" / "host.agent.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return [entry for entry in map(json.loads, lines) if entry["event"] == event]
