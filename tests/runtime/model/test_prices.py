from decimal import Decimal, localcontext
from random import Random

import pytest

from runtime.model.prices import format_scaled, to_decimal, to_scaled


@pytest.mark.parametrize(
    ("value", "scaled"),
    [(9, 90_000), ("9.19", 91_900), (9.19, 91_900), (0.1 + 0.2, 3_000), (Decimal("-1e-4"), -1)],
)
def test_every_kind_of_number_converts_exactly(value, scaled):
    assert to_scaled(value) == scaled


@pytest.mark.parametrize(
    "value",
    [9.19001, 1e-9, "1." + "0" * 40 + "1", "1e-9999999", float("nan"), "inf", 10**14, "", True],
)
def test_nothing_is_rounded_or_guessed(value):
    with pytest.raises(ValueError, match=r"decimal places|number|too large"):
        to_scaled(value)


def test_prices_survive_text_decimals_and_floats():
    random = Random(1)
    for _ in range(2000):
        scaled = random.randrange(-(10**12), 10**12) // 10 ** random.randrange(12)
        assert to_scaled(to_decimal(scaled)) == to_scaled(scaled / 10_000) == scaled
    assert [format_scaled(n) for n in (0, -5, 91_900, 91_950)] == [
        "0.00",
        "-0.0005",
        "9.19",
        "9.195",
    ]


def test_a_strategy_that_lowers_the_decimal_precision_changes_no_price():
    with localcontext(prec=3):
        assert to_scaled("1234.56") == 12_345_600
