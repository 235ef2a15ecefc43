"""Stored types change only in ways that leave old files readable."""

import json
from enum import Enum

import msgspec
import pytest

from runtime.model.base import Tagged
from tests.stored.schema import LOCK, breaks, describe, roots

SIDES = {"BUY": "buy", "SELL": "sell"}
PRICE, SIZE = ("price", int), ("size", int, 0)


def test_no_stored_type_has_changed_its_shape():
    assert breaks(json.loads(LOCK.read_text("utf-8")), describe(roots())) == []


def schema(fields=(PRICE, SIZE), tag="Bid", sides=SIDES, others=("Ask",)):
    def struct(name, fields, **options):
        return msgspec.defstruct(name, fields, bases=(Tagged,), module="made.up", **options)

    inner = struct("Bid", fields, tag=tag)
    for name in others:
        inner |= struct(name, [])
    side = Enum("Side", sides, module="made.up")
    return describe({"facts": [struct("Fact", [("side", side), ("inner", list[inner])])]})


@pytest.mark.parametrize(
    "change", [{}, {"fields": [PRICE, SIZE, ("note", str, "")]}, {"others": ["Ask", "Trade"]}]
)
def test_a_new_type_or_a_last_field_with_a_default_passes(change):
    assert breaks(schema(), schema(**change)) == []


@pytest.mark.parametrize(
    "change",
    [
        {"fields": [PRICE]},
        {"fields": [PRICE, ("note", str, ""), SIZE]},
        {"fields": [("size", int), ("price", int, 0)]},
        {"fields": [("price", float), SIZE]},
        {"fields": [("price", int | None), SIZE]},
        {"fields": [PRICE, ("size", int, 1)]},
        {"fields": [PRICE, ("size", int)]},
        {"tag": "Offer"},
        {"others": []},
        {"others": ["Offer"]},
        {"sides": {"BUY": "buy"}},
        {"sides": {"BUY": "sell", "SELL": "buy"}},
    ],
)
def test_any_other_change_fails(change):
    assert breaks(schema(), schema(**change))


def test_a_last_field_without_a_default_fails():
    grown = schema([PRICE, ("size", int)])
    assert breaks(schema([PRICE]), grown) == ["made.up.Bid.size has no default"]
