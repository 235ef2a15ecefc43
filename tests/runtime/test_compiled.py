"""The order path as mypyc compiles it must be the order path as it is written."""

import ast
import copy
import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import tomllib
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

from actors.strategy import When, views
from actors.strategy.testing import stock
from runtime import compiled
from runtime.core.actor import SECOND_NS, Actor
from runtime.core.config import Config
from runtime.model.market import Book
from runtime.model.orders import Order, Side, Terms
from tests.support.data import missing
from tests.support.harness import Rig

ROOT = Path(__file__).parents[2]
STRUCTS = """
import importlib, json, sys, msgspec
for name in sys.argv[1:]:
    for each in vars(importlib.import_module(name)).values():
        if isinstance(each, type(msgspec.Struct)) and each.__module__ == name:
            settings = each.__struct_config__
            options = [getattr(settings, key) for key in dir(settings) if key[0] != "_"]
            print(msgspec.inspect.type_info(each), options, each.__match_args__)
"""
WHERE = """
import actors.risk.ledger.ledger, runtime.compiled
print(actors.risk.ledger.ledger.__file__, runtime.compiled.why_interpreted())
"""


@pytest.fixture
def files():
    if why := compiled.why_interpreted():
        missing(f"the order path is not compiled: {why}")
    return json.loads((ROOT / compiled.MANIFEST).read_text())["compiled"]


def python(*arguments, folder=ROOT, **variables):
    command = [sys.executable, "-c", *arguments]
    return subprocess.check_output(command, cwd=folder, env=os.environ | variables, text=True)


def listed_files():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["bulkhead"]["compiled"]
    return [f"{folder}/{name}.py" for folder, names in settings.items() for name in names]


def compiled_nodes():
    for file in listed_files():
        yield from ((file, node) for node in ast.walk(ast.parse((ROOT / file).read_bytes())))


def test_this_run_has_every_listed_module_compiled(files):
    names = [file.removesuffix(".py").replace("/", ".") for file in listed_files()]
    assert [name for name in names if importlib.import_module(name).__file__.endswith(".py")] == []


def test_the_switch_has_a_compiled_install_run_from_source(files):
    expected = f"{ROOT}/actors/risk/ledger/ledger.py {compiled.SWITCH} is set\n"
    assert python(WHERE, **{compiled.SWITCH: "1"}) == expected


def test_compiling_changes_no_struct(files):
    """If this fails, quote the annotation, with Optional[X] for X | None."""
    modules = [file.removesuffix(".py").replace("/", ".") for file in files]
    as_written = python(STRUCTS, *modules, **{compiled.SWITCH: "1"})
    assert "legs_filled" in as_written
    assert python(STRUCTS, *modules).splitlines() == as_written.splitlines()


def test_no_compiled_module_keeps_a_generator_expression_for_later():
    """mypyc would run it at once, and an endless one for ever."""
    consumers = {"all", "any", "next", "sum", "min", "max", "sorted", "tuple", "list", "set"}
    consumers |= {"deque", "OrderedDict", "fromkeys", "join", "extend", "update"}
    kept = []
    for file, node in compiled_nodes():
        called = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
        if called not in consumers and not isinstance(node, ast.Starred | ast.YieldFrom):
            lazy = (c for c in ast.iter_child_nodes(node) if isinstance(c, ast.GeneratorExp))
            kept += [f"{file}:{child.lineno}" for child in lazy]
    assert kept == []


def test_no_compiled_function_gives_two_kinds_of_error_one_name():
    """mypyc would hold the second to the type of the first, and raise TypeError in its place."""
    clashes = []
    for file, function in compiled_nodes():
        if isinstance(function, ast.FunctionDef):
            handlers = [n for n in ast.walk(function) if isinstance(n, ast.ExceptHandler)]
            kinds = {(each.name, ast.unparse(each.type)) for each in handlers if each.name}
            if len(dict(kinds)) < len(kinds):
                clashes.append(f"{file}: {function.name}")
    assert clashes == []


@pytest.mark.parametrize("edited", ["actors/risk/orders/gate.py", "actors/venues/fix/tags.py"])
def test_an_edit_to_a_module_or_to_a_constant_that_it_uses_takes_effect(files, edited, tmp_path):
    for package in ("actors", "runtime"):
        shutil.copytree(ROOT / package, tmp_path / package)
    assert python(WHERE, folder=tmp_path).startswith(
        f"{tmp_path}/actors/risk/ledger/ledger.cpython"
    )
    with (tmp_path / edited).open("a") as file:
        file.write("\n")
    expected = f"{tmp_path}/actors/risk/ledger/ledger.py {edited} has changed since the install\n"
    assert python(WHERE, folder=tmp_path) == expected
    (tmp_path / compiled.MANIFEST).unlink()
    assert python(WHERE, folder=tmp_path).startswith(f"{tmp_path}/actors/risk/ledger/ledger.py ")


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_strategy_may_copy_what_it_is_shown(duplicate):
    book = views.Book(Book("A.SZ", 0, 93_900, 0, b"", b"", volume=7))
    order = views.Order(Order("1", "maker", "broker", Terms("A.SZ", Side.BUY, 100, 93_900), 0))
    assert (duplicate(book).bid, duplicate(book).volume) == (9.39, 7)
    assert (duplicate(order).price, duplicate(order).remaining) == (9.39, 100)
    assert duplicate(views.Instrument(stock("A.SZ"))).round(1.004) == 1


@pytest.mark.parametrize("price", [9.391, "9.391", Decimal("9.391"), Fraction(9391, 1000)])
def test_any_kind_of_number_can_be_rounded_to_the_tick(price):
    assert views.Instrument(stock("A.SZ")).round_up(price) == 9.4


def test_a_condition_may_be_built_from_anything_so_that_its_order_is_denied():
    assert When(open=1).open == 1


def test_an_actor_of_a_third_party_need_not_be_exact_about_types(tmp_path):
    rig = Rig(Actor, "risk", Config(file=str(tmp_path / "bulkhead.toml"), state=""))
    io, rung = rig.node, []
    with rig.turn():
        io.set_timer("half", 0.5 * SECOND_NS, lambda: rung.append(True))
        io.warn("lost", OSError("no route"))
        io.session_down("trade", OSError("no route"), refused=0)
        io.set_ready(0, OSError("no route"))
        link = io.connect("127.0.0.1:1", None)
        link.write(buffer := bytearray(b"order"))
        buffer.clear()
        assert link.take_written() == b"order"
    rig.advance(1)
    assert rung == [True]
    assert [entry["text"] for entry in rig.log[-2:]] == ["no route", "trade: no route"]
