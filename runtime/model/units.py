"""The kinds of integer that must not be mixed up. Only a type checker tells them apart."""

from typing import Final, NewType

Price = NewType("Price", int)  # in ten-thousandths of the currency unit
Day = NewType("Day", int)  # a trading day, as the digits YYYYMMDD
MarketTime = NewType("MarketTime", int)  # the exchange's local time, as YYYYMMDDHHMMSSsss

NO_PRICE: Final = Price(0)
NO_DAY: Final = Day(0)
NO_TIME: Final = MarketTime(0)
