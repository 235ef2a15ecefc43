import json
import subprocess
import sys
from pathlib import Path

FUZZER = Path(__file__).resolve().parents[5] / "scripts" / "fuzz_szse.py"


def test_no_input_crashes_the_compiled_decoder_hangs_it_or_takes_memory_without_bound():
    command = [sys.executable, FUZZER, "--seed", "0", "--cases", "400"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=150)
    assert run.returncode == 0, run.stderr
    totals = json.loads(run.stdout)
    # Inputs that were all refused at the first check would prove nothing.
    assert totals["ticks"] > totals["frames"] // 10
    assert totals["fresh_books"] > 1000
    assert min(totals[name] for name in ("refused", "faulty_ticks", "duplicate_ticks")) > 20
