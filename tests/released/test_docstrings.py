"""Every public name says what it is for. The source is read, since mypyc drops docstrings."""

import ast
import importlib
import inspect
import pkgutil
from pathlib import Path

PACKAGES = ("actors.strategy", "actors.risk", "actors.venues", "actors.feed")
NAMES = """
    actors.strategy.testing:Bench actors.strategy.testing:stock actors.strategy.testing:future
    runtime.core.actor:Actor runtime.core.actor:Io runtime.core.bridge:Bridge
    runtime.core.loader:load_config runtime.supervisor.client:launch
    runtime.supervisor.client:Client runtime.supervisor.virtual:VirtualSystem
    actors.verification.checker:check
"""
ROOT = Path(__file__).parents[2]


def definition(thing):
    source = (ROOT / f"{thing.__module__.replace('.', '/')}.py").read_text()
    return next(n for n in ast.parse(source).body if getattr(n, "name", "") == thing.__name__)


def undocumented(node):
    if not ast.get_docstring(node):
        yield node.name
    for member in node.body if isinstance(node, ast.ClassDef) else ():
        if isinstance(member, ast.FunctionDef) and member.name[0] != "_":
            yield from (f"{node.name}.{name}" for name in undocumented(member))


def test_every_public_name_has_a_docstring():
    things = [pkgutil.resolve_name(name) for name in NAMES.split()]
    for package in map(importlib.import_module, PACKAGES):
        things += [getattr(package, name) for name in package.__all__]
    missing = {
        f"{each.__module__}:{name}"
        for thing in filter(callable, things)
        for each in (thing.__mro__ if inspect.isclass(thing) else [thing])
        if each.__module__.startswith(("actors.", "runtime."))
        for name in undocumented(definition(each))
    }
    assert not missing, " ".join(sorted(missing))


def test_a_missing_docstring_is_noticed():
    source = 'class A:\n "Said."\n def b(self): ...\n def _c(self): ...'
    assert list(undocumented(ast.parse(source).body[0])) == ["A.b"]
