"""The price at which a call auction would match, which is all that its snapshots show."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from runtime.model.market import Level


class Match(NamedTuple):
    price: int
    quantity: int
    surplus: int  # left unmatched: above 0 of bids, below 0 of asks


def indicative_match(
    bids: Sequence[Level], asks: Sequence[Level], reference: int, tick: int
) -> Match:
    """The match of a crossed book; `reference` is the last price, or else the previous close.

    Of the prices at which every better-priced order fills, it takes the one with most volume,
    then least surplus, then nearest the reference.
    """
    bid_at, ask_at = dict(bids), dict(asks)
    quoted = sorted(bid_at.keys() | ask_at.keys())
    # All prices between two quoted ones match alike, so only the nearest can win.
    between = [
        min(max(reference, low + tick), high - tick)
        for low, high in pairwise(quoted)
        if high - low >= 2 * tick
    ]
    prices = sorted(quoted + between)
    demands = list(accumulate(bid_at.get(price, 0) for price in reversed(prices)))[::-1]
    supplies = accumulate(ask_at.get(price, 0) for price in prices)
    matches = [
        Match(price, min(demand, supply), demand - supply)
        for price, demand, supply in zip(prices, demands, supplies, strict=True)
        if demand - bid_at.get(price, 0) <= supply and supply - ask_at.get(price, 0) <= demand
    ]
    return min(matches, key=lambda m: (-m.quantity, abs(m.surplus), abs(m.price - reference)))
