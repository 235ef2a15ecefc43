"""What a rule that is not ours sees of the ledger: live views, which refuse every change.

They guard against a mistake, and are no sandbox: the rule still runs in the risk process.
"""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from copy import deepcopy
from enum import Enum
from typing import Any, Final, NoReturn
from weakref import WeakValueDictionary

from msgspec import Struct
from msgspec.structs import asdict, replace

from actors.risk.ledger.account import Account
from actors.risk.ledger.exposure import Exposure, OpenSide
from actors.risk.ledger.lots import SideLots
from actors.risk.ledger.portfolio import Portfolio
from actors.risk.limits.counters.counters import Counters
from actors.risk.limits.counters.totals import Totals
from actors.risk.limits.rule import Context, Rule, Scope

# The methods that change nothing. Any other is refused, so a new one is safe until it is listed.
_QUERIES: Final[dict[type, set[str]]] = {
    Account: {
        "closable", "cost", "ended_as", "exposure", "fee", "has_booked", "has_forgotten",
        "instrument", "open_count", "order", "part", "position", "positions", "profit", "sellable",
        "snapshot", "split_close", "volume_left", "worst_total",
    },
    Portfolio: {"symbols", "total", "value"},
    Exposure: {
        "average_price", "basis", "closes", "crossing", "extreme", "free", "lots_of", "save",
        "side", "today",
    },
    OpenSide: {"best", "reaching"},
    Counters: {"repeats", "snapshot", "was_cancelled"},
    Totals: {"peek_last_second"},
}  # fmt: skip
# What a rule asks for, and what answers it.
_ALIASES: Final = {
    (Exposure, "pockets"): "by_side",
    (Exposure, "side_pockets"): "lots_of",
    (SideLots, "lots"): "opened_today",
    (Totals, "in_last_second"): "peek_last_second",
}
# The methods of a set that change nothing, beyond those of `Set`.
_SET_QUERIES: Final = {
    "difference", "intersection", "issubset", "issuperset", "symmetric_difference", "union",
}  # fmt: skip


class ReadOnlyError(TypeError):
    """A rule tried to change what it may only read."""


def start_rule(cls: type[Rule], name: str, limit: Any, scope: Scope, context: Context) -> Rule:
    """Builds a rule. Ours get the ledger itself, and so pay nothing for the views."""
    if cls.__module__.startswith("actors.risk.limits.rules."):
        return cls(name, limit, scope, context)
    shared = map(read_only, (context.accounts, context.counters, context.books))
    rule = cls(name, limit, scope, Context(context.io, *shared))
    vars(rule).update(check=_given_views(rule.check), check_cancel=_given_views(rule.check_cancel))
    return rule


def _given_views(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, **named: method(*map(read_only, arguments), **named)


def read_only(value: Any) -> Any:
    """The value itself if nothing in it can change, and otherwise a view of it."""
    kind = type(value)
    if value is None or issubclass(kind, _UNCHANGING):
        return value
    if issubclass(kind, Struct):
        tables = {k: _FrozenDict(v) for k, v in asdict(value).items() if type(v) is dict}
        return replace(value, **tables) if tables else value
    if issubclass(kind, tuple):  # our named tuples hold only numbers
        return tuple(map(read_only, value)) if kind is tuple else value
    view = _views.get(id(value))
    if view is None:
        view = _views[id(value)] = _VIEW_OF.get(kind, _ObjectView)(value)
    return view


def _refuse(what: str) -> NoReturn:
    raise ReadOnlyError(f"a rule may read the account and the order, but not {what}")


def _refusing(what: str) -> Callable[..., NoReturn]:
    return lambda *arguments, **named: _refuse(what)


class _FrozenDict(dict[Any, Any]):
    """For a field of a Struct, where compiled code insists on a real dict."""

    __setitem__ = __delitem__ = __ior__ = _refusing("change a dict of theirs")
    clear = pop = popitem = setdefault = update = _refusing("change a dict of theirs")

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class _View:
    __slots__ = ("__weakref__", "_viewed")
    _viewed: Any

    def __init__(self, viewed: Any) -> None:
        object.__setattr__(self, "_viewed", viewed)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """So that `isinstance` answers as it would of the thing itself."""
        return type(self._viewed)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        _refuse(f"set {self._name(name)}")

    def __delattr__(self, name: str) -> NoReturn:
        _refuse(f"delete {self._name(name)}")

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return deepcopy(self._viewed, memo)

    def __repr__(self) -> str:
        return repr(self._viewed)

    def _name(self, member: str) -> str:
        return f"{type(self._viewed).__name__}.{member}"


class _ObjectView(_View):
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        kind = type(self._viewed)
        name = _ALIASES.get((kind, name), name)
        member = getattr(self._viewed, name)
        if not callable(member):
            return read_only(member)
        if name not in _QUERIES.get(kind, ()):
            return _refusing(f"call {self._name(name)}")

        def query(*arguments: Any, **named: Any) -> Any:
            try:
                answer = member(*arguments, **named)
            finally:
                _refuse_stray_keys(self._viewed)
            if isinstance(answer, Iterator):
                return map(read_only, answer)
            if type(answer) is list and name != "lots_of":  # made for the caller, who may sort it
                return [read_only(each) for each in answer]
            return read_only(answer)

        return query

    def __copy__(self) -> Any:
        return deepcopy(self._viewed)


def _refuse_stray_keys(viewed: object) -> None:
    """Asking about a symbol or a strategy makes an empty entry, which a rule may keep and watch.

    That counts for nothing, but one under a key that is not text would break the next snapshot.
    """
    tables: list[dict[str, Any]] = []
    if isinstance(viewed, Account):
        tables = [viewed.whole.exposures, *(p.exposures for p in viewed.parts.values())]
        tables.append(viewed.parts)
    elif isinstance(viewed, Portfolio):
        tables = [viewed.exposures]
    if strays := [t.popitem()[0] for t in tables if not isinstance(next(reversed(t), ""), str)]:
        raise TypeError(f"a symbol or a strategy is named by text, not by {strays[0]!r}")


class _CollectionView(_View):
    __slots__ = ()
    __setitem__ = __delitem__ = _refusing("set or delete an item of theirs")
    __iadd__ = __imul__ = __ior__ = __iand__ = __isub__ = __ixor__ = _refusing("change them")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        member = getattr(self._viewed, name)
        if name in _SET_QUERIES or not callable(member):
            return member
        return _refusing(f"call {self._name(name)}")

    def __len__(self) -> int:
        return len(self._viewed)

    def __iter__(self) -> Iterator[Any]:
        return map(read_only, self._viewed)

    def __reversed__(self) -> Iterator[Any]:
        return map(read_only, reversed(self._viewed))

    def __contains__(self, item: object) -> bool:
        return (item._viewed if isinstance(item, _View) else item) in self._viewed

    def __eq__(self, other: object) -> bool:
        return bool(self.copy() == other)

    def __copy__(self) -> Any:
        return self.copy()

    def copy(self) -> Any:
        """The rule's own collection, of views."""
        return type(self._viewed)(self)


class _DictView(_CollectionView, Mapping[Any, Any]):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        table = self._viewed
        if type(table) is defaultdict and key not in table:
            # As for a query, an entry may be made only where the ledger would make one.
            default = table.default_factory()  # type: ignore[misc]
            if isinstance(default, Exposure) and not isinstance(key, str):
                raise TypeError(f"a symbol is named by text, not by {key!r}")
            if isinstance(default, Totals) and not _is_origin(key):
                raise TypeError(f"totals are named by a venue, strategy and symbol, not by {key!r}")
            if not isinstance(default, Exposure | Totals):
                return read_only(default)
        return read_only(table[key._viewed if isinstance(key, _View) else key])

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def copy(self) -> dict[Any, Any]:
        return dict(self.items())

    def __or__(self, other: Mapping[Any, Any]) -> dict[Any, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[Any, Any]) -> dict[Any, Any]:
        return {**other, **self}


def _is_origin(key: object) -> bool:
    return isinstance(key, tuple) and [isinstance(part, str) for part in key] == [True] * 3


class _ListView(_CollectionView, Sequence[Any]):
    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        return self.copy()[index] if isinstance(index, slice) else read_only(self._viewed[index])

    def __add__(self, other: Iterable[Any]) -> list[Any]:
        return [*self, *other]

    def __radd__(self, other: Iterable[Any]) -> list[Any]:
        return [*other, *self]


class _SetView(_CollectionView, Set[Any]):
    __slots__ = ()

    @classmethod
    def _from_iterable(cls, items: Iterable[Any]) -> set[Any]:
        return set(items)


_UNCHANGING: Final = (int, float, str, bytes, frozenset, Enum, type, _View)
_VIEW_OF: Final[dict[type, type[_View]]] = {
    dict: _DictView,
    defaultdict: _DictView,
    OrderedDict: _DictView,
    list: _ListView,
    deque: _ListView,
    set: _SetView,
}
# One view for each thing, so that `proposal.account is self.accounts[0]`. A view keeps its thing
# alive, so the id is not used again meanwhile.
_views: Final[WeakValueDictionary[int, _View]] = WeakValueDictionary()
