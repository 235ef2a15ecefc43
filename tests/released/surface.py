"""Describes what an installed Bulkhead offers, as {owner: {member: description}}.

A description is a list of parameters, or text that must stay the same. Run this with a release's
own Python to print that release's list. Given a list, it describes the same names as they are now.
Set BULKHEAD_INTERPRETED=1, since compiled functions hide their signatures.
"""

import ast
import enum
import importlib
import inspect
import json
import pkgutil
import re
import sys
import typing
from importlib.metadata import distribution
from pathlib import Path

import msgspec
import msgspec.inspect
from typer.main import get_command

OURS = ("actors.", "runtime.")
WHOLE_MODULES = """
    actors.strategy actors.strategy.testing actors.risk actors.venues.venue actors.venues.desk
    actors.venues.queries actors.venues.settings actors.venues.fix.codec runtime.core.actor
    runtime.core.bridge runtime.core.config runtime.core.links runtime.core.disk runtime.core.loader
    runtime.core.virtual runtime.supervisor.client runtime.supervisor.virtual
"""
SINGLE_NAMES = """
    actors.sim.checker.check actors.feed.recording.read_frames actors.venues.fix.echo.serve
    actors.sim.reckless.Reckless actors.sim.soak.strategies.Maker actors.sim.soak.strategies.Taker
    actors.sim.soak.strategies.Greedy actors.strategy.examples.maker.Maker
    actors.strategy.examples.twap.Twap actors.strategy.examples.basket.Basket
    actors.risk.rule.Rule actors.risk.proposal.Proposal
"""
# A public method takes or returns these, but what is inside them is the host's own business.
OPAQUE = {"Node", "Conductor"}
# A rule reads these. tests/actors/risk/limits/test_read_only.py holds its view to their members.
READ_BY_RULES = ("Account", "Portfolio", "Exposure", "OpenSide", "Pocket", "Counters", "Tally")
TABLES = {
    "": "_File", "feeds.szse": "SzseSettings", "venues.fix": "FixSettings",
    "venues.femas": "FemasSettings", "venues.zce": "ZceSettings", "sim": "SimSettings",
    "venues.sysjust": "SysJustSettings", "strategies": "StrategySettings", "sites": "SiteSettings",
    "hosts": "HostSettings", "risk.rules": "_OwnRule", "column map": "ColumnMap",
    "gateway faults": "Faults", "echo": "EchoSettings",
}  # fmt: skip


def shown(value):
    if isinstance(value, enum.Enum):
        return repr(value.value)
    if isinstance(value, msgspec.Struct):  # its fields are listed under its own name
        return type(value).__name__
    if isinstance(value, set | frozenset):
        return repr(sorted(value))
    return re.sub(r" at 0x\w+", "", str(value) if isinstance(value, Path) else repr(value))


def parameters(function):
    """Such as ["a/", "b=1", "*rest", "*:c", "**more"]. "/" is positional only, "*:" by keyword."""
    forms = ["{}/", "{}", "*{}", "*:{}", "**{}"]
    return [
        forms[each.kind].format(each.name)
        + ("" if each.default is each.empty else f"={shown(each.default)}")
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith(OURS)


def assigned_attributes(cls):
    return [
        node.attr
        for node in ast.walk(ast.parse(inspect.getsource(cls)))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    ]


def describe_class(cls):
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        for name in (*assigned_attributes(base), *inspect.get_annotations(base), *vars(base)):
            if not name.startswith("_"):
                member = getattr(cls, name, None)
                found[name] = parameters(member) if inspect.isroutine(member) else ""
    if issubclass(cls, enum.Enum):
        return found | {name: shown(each) for name, each in cls.__members__.items()}
    if not (issubclass(cls, BaseException | dict) or typing.Protocol in cls.__bases__):
        found["()"] = parameters(cls)
    if abstract := getattr(cls, "__abstractmethods__", None):
        found["(abstract)"] = " ".join(sorted(abstract))  # one more would break every subclass
    return found


def describe_name(path):
    """None if it cannot be imported."""
    module, _, name = path.rpartition(".")
    try:
        thing = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None
    if not is_ours(thing) or name in (*OPAQUE, *READ_BY_RULES):
        return {}
    if inspect.isclass(thing):
        return describe_class(thing)
    return {"()": parameters(thing)} if inspect.isroutine(thing) else {}


def names_in(module):
    if hasattr(module, "__all__"):
        return module.__all__
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", None) or [getattr(node, "target", node)]
        names += [getattr(each, "id", None) or getattr(each, "name", "_") for each in targets]
    return [name for name in names if not name.startswith("_") and len(name) > 1]


def types_used_by(thing):
    holders = [thing]
    if inspect.isclass(thing):
        for base in filter(is_ours, thing.__mro__):
            public = (v for k, v in vars(base).items() if k == "__init__" or k[0] != "_")
            holders += [getattr(v, "fget", None) or getattr(v, "__func__", v) for v in public]
    hints = []
    for holder in holders:
        if inspect.isfunction(holder) or inspect.isclass(holder):
            hints += [v for k, v in typing.get_type_hints(holder).items() if k[0] != "_"]
    while hints:
        hint = hints.pop()
        hints += hint if isinstance(hint, list) else typing.get_args(hint)
        if inspect.isclass(hint) and is_ours(hint) and hint.__name__[0] != "_":
            yield hint


def public_names():
    """Those that the manual shows, and the types that they take and return."""
    model = importlib.import_module("runtime.model")
    modules = [f"runtime.model.{file.stem}" for file in Path(model.__path__[0]).glob("[a-z]*.py")]
    paths = SINGLE_NAMES.split()
    for module in (*WHOLE_MODULES.split(), *modules):
        paths += [f"{module}.{name}" for name in names_in(importlib.import_module(module))]
    for path in paths:  # it grows
        thing = pkgutil.resolve_name(path)
        if is_ours(thing) and path.rpartition(".")[2] not in (*OPAQUE, *READ_BY_RULES):
            used = {f"{each.__module__}.{each.__name__}" for each in types_used_by(thing)}
            paths += sorted(used - set(paths))
    return sorted(set(paths))


def describe_commands(command, words):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found = {"()": [each.name + ("" if each.required else "=") for each in arguments]}
    needed = []
    for option in (each for each in command.params if each not in arguments):
        form = "flag" if option.is_flag else "values" if option.multiple else "value"
        default = "" if option.default is None else f"={shown(option.default)}"
        found |= dict.fromkeys((*option.opts, *option.secondary_opts), form + default)
        needed += option.opts[:1] if option.required else []
    yield f"command {words}", found | {"(required)": " ".join(sorted(needed))}
    for name, each in getattr(command, "commands", {}).items():
        yield from describe_commands(each, f"{words} {name}")


def config_keys(info, key=""):
    """Each key with its default, and each word that a key may be set to."""
    if isinstance(info, msgspec.inspect.StructType):
        for field in info.fields:
            inner = f"{key}.{field.encode_name}".lstrip(".")
            has_default = field.default is not msgspec.NODEFAULT
            yield inner, shown(field.default) if has_default else "" if field.required else "empty"
            yield from config_keys(field.type, inner)
        yield f"{key}(required)", " ".join(f.encode_name for f in info.fields if f.required)
    elif isinstance(info, msgspec.inspect.LiteralType):
        yield from ((f"{key}={value}", "") for value in info.values)
    elif isinstance(info, msgspec.inspect.EnumType):
        yield from ((f"{key}={each.value}", "") for each in info.cls)
    else:
        parts = [getattr(info, name, None) for name in ("type", "item_type", "value_type")]
        for part in filter(None, (*parts, *getattr(info, "types", ()))):
            yield from config_keys(part, key)


def subclasses(cls):
    return [each for sub in cls.__subclasses__() for each in (sub, *subclasses(sub))]


def describe_product():
    from runtime.cli.main import _build_app
    from runtime.console import server
    from runtime.core.settings import Settings

    for point in distribution("bulkhead-trading").entry_points:
        loaded = point.load()
        yield f"entry points {point.group}", {point.name: ""}
        if point.group == "bulkhead.rules":
            keys = dict(config_keys(msgspec.inspect.type_info(loaded.limit_type)))
            places = {f"in {table}": "" for table in sorted(loaded.tables)}
            yield f"rule {point.name}", {"default": shown(loaded.default_limit), **places, **keys}
    yield from describe_commands(get_command(_build_app([])), "bulkhead")
    classes = {each.__name__: each for each in subclasses(Settings)}
    for table, name in TABLES.items():
        yield f"config [{table}]", dict(config_keys(msgspec.inspect.type_info(classes[name])))
    presets = Path(importlib.import_module("actors.risk").__file__).with_name("presets")
    yield "presets", {path.stem: "" for path in sorted(presets.glob("*.toml"))}
    for method in ("GET", "POST"):
        source = inspect.getsource(getattr(server._Handler, f"do_{method}"))
        yield f"console {method}", dict.fromkeys(re.findall(r'"(/[\w/]+)"', source), "")
    pages = sorted(Path(server.__file__).with_name("static").iterdir())
    yield "console GET", {f"/{page.name}": "" for page in pages}
    yield "console POST /api/action", dict(config_keys(msgspec.inspect.type_info(server._Action)))


def describe(paths):
    """A name with no members is listed under its module."""
    surface, described = {}, {}
    for path in paths:
        if (found := describe_name(path)) is None:
            continue
        module, _, name = path.rpartition(".")
        surface.setdefault(f"module {module}", {})[name] = found.get("()", "")
        found.pop("()", None)
        if found and described.setdefault(pkgutil.resolve_name(path), path) == path:
            surface[f"class {path}"] = found
    for owner, found in describe_product():
        surface.setdefault(owner, {}).update(found)
    return surface


def describe_what_rules_read():
    modules = [module for name, module in sys.modules.items() if name.startswith("actors.risk.")]
    for name in READ_BY_RULES:
        cls = next(getattr(module, name) for module in modules if hasattr(module, name))
        yield f"rules read {name}", {k: v for k, v in describe_class(cls).items() if k != "()"}


def names_of(surface):
    modules = {owner[7:]: found for owner, found in surface.items() if owner.startswith("module ")}
    return sorted(f"{module}.{name}" for module, found in modules.items() for name in found)


if __name__ == "__main__":
    if sys.argv[1:]:
        surface = describe(names_of(json.loads(Path(sys.argv[1]).read_text())))
    else:
        surface = describe(public_names()) | dict(describe_what_rules_read())
    lines = (f"{json.dumps(owner)}: {json.dumps(surface[owner])}" for owner in sorted(surface))
    print("{\n" + ",\n".join(lines) + "\n}")
