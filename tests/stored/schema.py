"""The shape of all that is stored. `python -m tests.stored.schema` writes it to the lock."""

import json
from pathlib import Path

import msgspec
from msgspec import inspect

from actors.risk.limits.counters.totals import Total
from actors.venues.fix.jrt.venue import JrtVenue
from runtime.core.journal.inputs import Turn
from runtime.core.journal.records import Record
from runtime.core.loading.plugins import entry_points, load_class
from runtime.model.messages import Message
from runtime.supervisor.conductor import Conductor

LOCK = Path(__file__).with_name("schema.json")


def roots():
    actors = {"supervisor": Conductor, "jrt0087": JrtVenue}
    for group in ("actors", "feeds", "venues"):
        for name, path in entry_points(f"bulkhead.{group}").items():
            actors[name] = load_class(path, LOCK.parent)
    found = {f"facts of {name}": actor.facts for name, actor in sorted(actors.items())}
    return found | {
        "messages": Message.__args__,
        "journal": [Record],
        "input": [Turn],
        "keys of Counted.amounts": [Total],
    }


def describe(roots):
    schema, classes = {}, {}

    def named(kind):
        # A type may move within its package, and two packages may use one name.
        name = ".".join([*kind.cls.__module__.split(".")[:2], kind.cls.__name__])
        if name not in classes:
            classes[name] = kind.cls
            schema[name] = struct(kind) if isinstance(kind, inspect.StructType) else enum(kind)
        assert classes[name] is kind.cls, f"two stored types are named {name}"
        return name

    def enum(kind):
        return {"values": {member.name: member.value for member in kind.cls}}

    def struct(kind):
        fields = [[each.encode_name, shape(each.type), *_default(each)] for each in kind.fields]
        return {"tag": kind.tag, "by_position": kind.array_like, "fields": fields}

    def shape(kind):
        if isinstance(kind, inspect.StructType | inspect.EnumType):
            return named(kind)
        if isinstance(kind, inspect.UnionType):
            return {"one_of": sorted(map(shape, kind.types), key=str)}
        parts = [type(kind).__name__.removesuffix("Type")]
        for part in msgspec.structs.astuple(kind):
            for each in part if isinstance(part, tuple) else [part]:
                if each is not None:
                    parts.append(shape(each) if isinstance(each, inspect.Type) else repr(each))
        return parts if len(parts) > 1 else parts[0]

    for root, types in roots.items():
        schema[root] = {"one_of": sorted(map(shape, inspect.multi_type_info(types)))}
    return json.loads(json.dumps(schema))


def _default(field):
    if field.required:
        return []
    value = field.default_factory() if field.default is msgspec.NODEFAULT else field.default
    if isinstance(value, msgspec.Struct):  # its own entry holds its defaults, and it may gain more
        usual = {each.name: each.default for each in msgspec.structs.fields(value)}
        value = {k: v for k, v in msgspec.structs.asdict(value).items() if v != usual[k]}
    return [msgspec.to_builtins(value)]


def breaks(locked, present):
    """Each change but a new type, or a new last field with a default."""
    found = []
    for name, old in locked.items():
        new = present.get(name)
        if new and "fields" in old and "fields" in new:
            kept, added = new["fields"][: len(old["fields"])], new["fields"][len(old["fields"]) :]
            found += [f"{name}.{each[0]} has no default" for each in added if len(each) < 3]
            new = new | {"fields": kept}
        if not _fits(old, new):
            found.append(f"{name} was {old} and is {new}")
    return found


def _fits(old, new):
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        if "one_of" in old:
            added = [each for each in new["one_of"] if each not in old["one_of"]]
            kept = all(each in new["one_of"] for each in old["one_of"])
            return kept and all(isinstance(each, str) and "." in each for each in added)
        return all(_fits(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_fits, old, new))
    return old == new


if __name__ == "__main__":
    entries = sorted(describe(roots()).items())
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(each)}" for name, each in entries)
    LOCK.write_text(f"{{\n{lines}\n}}\n", "utf-8")
