import contextlib
import json

import pytest

from runtime.cli.logs import Level, MergedLogs, logs
from runtime.core.process.logs import JsonLog
from runtime.model.errors import InputError


def write(state, actor, times, level="info", text=""):
    with contextlib.closing(JsonLog(state, actor, max_file_bytes=200)) as log:
        for time in times:
            log({"wall_ns": time, "level": level, "actor": actor, "event": "e", "text": text})


def times(entries):
    return [entry["wall_ns"] for entry in entries]


@pytest.mark.parametrize("count", [0, 5, 100])
def test_every_line_comes_once_and_in_order_through_rotations_and_new_actors(tmp_path, count):
    write(tmp_path, "a", range(0, 16, 2))
    write(tmp_path, "b", range(1, 16, 2))
    with contextlib.closing(MergedLogs(tmp_path / "logs", None, bool)) as merged:
        assert times(merged.latest(count)) == list(range(16))[max(16 - count, 0) :]
        assert merged.news() == []
        write(tmp_path, "a", range(16, 40, 2))
        write(tmp_path, "c", range(17, 40, 2))
        assert (tmp_path / "logs/a.jsonl.4").exists()
        assert times(merged.news()) == list(range(16, 40))


def test_half_a_line_waits_for_its_end_and_a_torn_one_is_passed_over(tmp_path):
    (tmp_path / "a.jsonl").write_bytes(b'{"wall\n[]\n{"wall_ns":1,"level":"info",')
    with contextlib.closing(MergedLogs(tmp_path, None, bool)) as merged:
        assert merged.latest(9) == []
        with (tmp_path / "a.jsonl").open("ab") as file:
            file.write(b'"actor":"a","event":"e"}\n')
        assert times(merged.news()) == [1]


def test_the_command_filters_and_keeps_text_as_text_while_the_config_is_broken(tmp_path, capsys):
    config, state = tmp_path / "bulkhead.toml", tmp_path / "state"
    config.write_text("[risk")
    write(state, "risk", [1])
    write(state, "broker", [2], "warning", "\x1b[2J")
    logs(config, actor=["risk"], as_json=True)
    assert times(json.loads(capsys.readouterr().out)) == [1]
    logs(config, level=Level.WARNING)
    (line,) = capsys.readouterr().out.splitlines()
    assert line.split()[1:] == ["warning", "broker", "e", r"\x1b[2J"]
    with pytest.raises(InputError, match=r"'rsk'.*risk"):
        logs(config, actor=["rsk"])
