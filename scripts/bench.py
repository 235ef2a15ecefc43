#!/usr/bin/env python3
"""Runs one benchmark beside its reference. Each module of scripts/benchmarks is one."""

import argparse
import importlib
import json
import pkgutil
import sys
from dataclasses import asdict
from pathlib import Path

import benchmarks
from _venv import enter_venv

_READ_A_RECORDING = ("backtest", "book", "market")
_RUN_A_SYSTEM = ("failover", "footprint", "isolation", "latency", "market", "orders", "recovery")


def main() -> int:
    names = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=[name for name in names if not name.startswith("_")])
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    parser.add_argument("--runs", type=int, default=7, help="each figure is the median of these")
    parser.add_argument("--feed", type=Path, help="a recording, in place of the real 2019 day")
    parser.add_argument(
        "--transport", choices=["zmq", "direct"], help="between a system's processes; default zmq"
    )
    arguments = parser.parse_args()
    if arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if arguments.feed and arguments.name not in _READ_A_RECORDING:
        parser.error(f"--feed is only for {', '.join(_READ_A_RECORDING)}")
    if arguments.transport and arguments.name not in _RUN_A_SYSTEM:
        parser.error(f"--transport is only for {', '.join(_RUN_A_SYSTEM)}")
    options = benchmarks.Options(arguments.runs, arguments.feed, arguments.transport or "zmq")

    # Only importable once in the environment.
    from runtime.compiled import why_interpreted
    from runtime.model.errors import BulkheadError

    if why := why_interpreted():
        print(f"warning: the order path runs from source, and slower: {why}", file=sys.stderr)

    try:
        module = importlib.import_module(f"benchmarks.{arguments.name}")
        result: benchmarks.Result = module.run(options)
    except BulkheadError as error:
        print(error, file=sys.stderr)
        return 2
    setup = {"transport": options.transport} if arguments.name in _RUN_A_SYSTEM else {}
    if arguments.json:
        print(
            json.dumps({"name": arguments.name, **setup, **asdict(result), "ratio": result.ratio})
        )
    else:
        if setup:
            print(f"transport  {options.transport:>14}")
        print(f"ours       {_figure(result.ours)} {result.unit}")
        print(f"reference  {_figure(result.reference)} {result.unit} ({result.reference_name})")
        print(f"ratio      {result.ratio:>14,.2f}")
        for name, value in result.details.items():
            print(f"           {_figure(value)} {name}")
    return 0


def _figure(value: float) -> str:
    decimals = 0 if abs(value) >= 100 or value == round(value) else 2 if abs(value) >= 1 else 3
    return f"{value:>14,.{decimals}f}"


if __name__ == "__main__":
    enter_venv()
    sys.exit(main())
