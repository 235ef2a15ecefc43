"""Every seed that ever failed. A line of failed_seeds.jsonl is the case.json that its run left."""

from pathlib import Path

import msgspec
import pytest

from actors.verification.soak.outcome import Soak
from actors.verification.soak.project import Case, choose_case
from actors.verification.soak.virtual import run as virtual

DECODER = msgspec.json.Decoder(Case, dec_hook=lambda kind, text: kind(text))
CASES = DECODER.decode_lines(Path(__file__).with_name("failed_seeds.jsonl").read_bytes())


@pytest.mark.parametrize(
    "case", CASES, ids=lambda c: f"{c.soak.venue}-{c.soak.sites}-{c.soak.seed}"
)
def test_a_seed_that_once_failed_passes(case, tmp_path):
    outcome = virtual.run_case(case, tmp_path)
    assert outcome.violations == []
    assert outcome.faults


def test_a_stored_case_is_the_same_run_as_its_seed(tmp_path):
    soak = Soak(seconds=3, seed=4, virtual=True)
    stored = DECODER.decode(msgspec.json.encode(choose_case(soak)))
    assert stored.setup.limits
    assert virtual.run_case(stored, tmp_path) == virtual.run(soak, tmp_path)
