import json
from pathlib import Path

import pytest

from runtime.core.process.logs import OLD_FILES, JsonLog


def entries(path):
    return [json.loads(line) for line in path.read_bytes().splitlines()]


def test_logs_rotate_and_keep_only_the_newest_files(tmp_path):
    log = JsonLog(tmp_path, "risk", max_file_bytes=100)
    for number in range(200):
        log({"number": number})
    log.close()
    files = sorted((tmp_path / "logs").iterdir(), reverse=True)
    numbers = [entry["number"] for file in files for entry in entries(file)]
    assert len(files) == OLD_FILES + 1
    assert numbers == list(range(numbers[0], 200))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_loses_lines_and_the_next_line_says_how_many(tmp_path):
    log = JsonLog(tmp_path, "risk")
    log.path.parent.mkdir()
    log.path.symlink_to("/dev/full")
    log({"event": "one"})
    log({"event": "two"})
    log.path.unlink()
    log({"event": "three"})
    log.close()
    assert entries(log.path) == [{"event": "three", "lines_lost_before": 2}]


def test_a_torn_line_does_not_spoil_the_next(tmp_path):
    log = JsonLog(tmp_path, "risk")
    log.path.parent.mkdir()
    log.path.write_bytes(b'{"event": "to')
    log({"event": "whole"})
    log.close()
    assert json.loads(log.path.read_bytes().splitlines()[-1]) == {"event": "whole"}


def test_any_value_can_be_logged(tmp_path):
    log = JsonLog(tmp_path, "risk")
    log({"text": "平安\n", "huge": 2**70, "broken": "\udc80", "path": Path("a")})
    log.close()
    assert entries(log.path) == [
        {"text": "平安\n", "huge": str(2**70), "broken": "'\\udc80'", "path": "a"}
    ]
