"""Streams of SZSE frames that are nearly right, so that a fault lies deep in the decoder's work."""

import random
from typing import Any, Final

from actors.feed.szse.layouts import LAYOUTS, RAW, SNAPSHOT_TYPES, U32, Layout, MsgType
from actors.feed.szse.wire import HEADER, MAX_BODY_BYTES, Fields, encode
from runtime.model.market import DAY_DIGITS

CODES: Final = ("000001", "000002", "300750", "159915")
CHANNELS: Final = (2011, 2012)

_DAY: Final = 20190102 * DAY_DIGITS
_CLOCKS: Final = (91500_000, 92500_000, 93000_000, 113000_000, 145700_000, 150000_000)
_WORDS: Final = {
    "SecurityID": CODES,
    "SecurityIDSource": ("102", "102", "102", "103"),
    "MDStreamID": ("010", "011", "021", "041", "411"),
    "MDEntryType": ("0", "1", "0", "1", "2", "3", "4", "xe", "xf", "x3", "zz"),
    "TradingPhaseCode": ("T0", "T0", "T0", "S0", "O0", "B0", "C0", "E0", "H0", "V0", "T1", "?"),
    "Side": ("1", "2", "G"),
    "OrdType": ("1", "2", "U"),
    "ExecType": ("F", "4"),
}


class Streams:
    """A market that mostly makes sense. `damage` is the share of its frames that are spoilt."""

    def __init__(self, rng: random.Random, damage: float) -> None:
        self._rng = rng
        self._damage = damage
        self._time = _DAY + rng.choice(_CLOCKS)
        self._spread = rng.choice((3, 20, 2000))  # price levels
        self._last = dict.fromkeys(CHANNELS, 0)
        self._trades = dict.fromkeys(CODES, 0)
        self._resting: dict[tuple[str, str], list[Fields]] = {
            (code, side): [] for code in CODES for side in "12"
        }

    def frames(self, count: int) -> list[bytes]:
        rng = self._rng
        frames = [frame for _ in range(count) for frame in self._next_frames()]
        for _ in range(rng.choice((0, 0, 1, 5))):  # late, repeated and lost frames
            start = rng.randrange(len(frames))
            run = slice(start, start + rng.choice((1, 2, 30)))
            moved = frames[run]
            if rng.random() < 0.7 and len(moved) < len(frames):
                del frames[run]
            if rng.random() < 0.8:
                at = rng.randrange(len(frames) + 1)
                frames[at:at] = moved
        return frames

    def _next_frames(self) -> list[bytes]:
        rng = self._rng
        msg_type, fields = self._message()
        frame = encode(msg_type, **fields)
        if rng.random() >= self._damage:
            return [frame]
        # The right frame follows, as after a resend; else most ticks would wait behind a gap.
        if rng.random() < 0.3:
            return [self._spoil_bytes(frame), frame]
        self._spoil_field(LAYOUTS[msg_type], fields)
        return [encode(msg_type, **fields), frame]

    def _message(self) -> tuple[int, Fields]:
        rng = self._rng
        self._time += rng.choice((0, 0, 10))
        if rng.random() < 0.005:
            self._time = self._time // DAY_DIGITS * DAY_DIGITS + rng.choice(_CLOCKS)
        code = rng.choice(CODES)
        channel = CHANNELS[CODES.index(code) % len(CHANNELS)]
        usual = (MsgType.ORDER, MsgType.TRADE, MsgType.SNAPSHOT, MsgType.CHANNEL_HEARTBEAT)
        [msg_type] = rng.choices((*usual, rng.choice(list(LAYOUTS))), (50, 30, 7, 3, 10))
        bids, offers = self._resting[code, "1"], self._resting[code, "2"]
        if msg_type == MsgType.TRADE and not bids and not offers:
            msg_type = MsgType.ORDER
        layout = LAYOUTS[msg_type]
        self._last[channel] += "ApplSeqNum" in layout
        known = {
            "ChannelNo": channel - 1000 * (msg_type in SNAPSHOT_TYPES),
            "SecurityID": code,
            "NumTrades": self._trades[code],
            **dict.fromkeys(("ApplSeqNum", "ApplLastSeqNum"), self._last[channel]),
            **dict.fromkeys(("OrigTime", "TransactTime"), self._time),
        }
        if msg_type == MsgType.ORDER:
            known |= self._order(code, self._last[channel])
        elif msg_type == MsgType.TRADE:
            known |= self._trade(code, bids, offers)
        return msg_type, self._fill(layout, known)

    def _order(self, code: str, seq: int) -> Fields:
        rng = self._rng
        side = rng.choice("12")
        away = rng.randint(-1, self._spread) * (100 if side == "2" else -100)
        order = {
            "ApplSeqNum": seq,
            "Side": side,
            "Price": 300_000 + away,
            "OrderQty": rng.randint(1, 3) * 10_000,
            "OrdType": rng.choice("222222221U"),
        }
        self._resting[code, side].append(dict(order))
        return order

    def _trade(self, code: str, bids: list[Fields], offers: list[Fields]) -> Fields:
        rng = self._rng
        sides = {"BidApplSeqNum": bids, "OfferApplSeqNum": offers}
        names = [name for name, resting in sides.items() if resting]
        is_fill = len(names) == 2 and rng.random() < 0.5
        orders = {n: rng.choice(sides[n]) for n in (names if is_fill else [rng.choice(names)])}
        quantity = min(order["OrderQty"] for order in orders.values())
        trade: Fields = dict.fromkeys(sides, 0)
        for name, order in orders.items():
            trade |= {name: order["ApplSeqNum"], "LastPx": order["Price"] * is_fill}
            order["OrderQty"] -= quantity
            if not order["OrderQty"]:
                sides[name].remove(order)
        self._trades[code] += is_fill
        return trade | {"LastQty": quantity, "ExecType": "F" if is_fill else "4"}

    def _fill(self, layout: Layout, known: Fields) -> Fields:
        rng = self._rng
        fields: Fields = {}
        for name, kind in layout.items():
            if name in known:
                fields[name] = known[name]
            elif isinstance(kind, dict):
                counts = (0, 0, 2) if name == "NoOrders" else (0, 1, 4, 25)
                fields[name] = [self._fill(kind, {}) for _ in range(rng.choice(counts))]
            elif kind is RAW:
                del fields[f"{name}Length"]
                fields[name] = rng.randbytes(rng.randrange(50))
            elif kind.format.endswith("s"):
                fields[name] = rng.choice(_WORDS.get(name, ("",)))
            else:
                fields[name] = rng.randrange(12) * (10**6 if kind.size == 8 else 1)
        return fields

    def _spoil_field(self, layout: Layout, fields: Fields) -> None:
        rng = self._rng
        if not fields:
            return
        name = rng.choice(list(fields))
        kind = layout[name]
        if isinstance(kind, dict):
            if fields[name]:
                self._spoil_field(kind, rng.choice(fields[name]))
        elif kind is not RAW:
            spoilt: Any = kind.unpack(self._extreme(kind.size))[0]
            if isinstance(spoilt, bytes):
                spoilt = bytes(byte & 0x7F for byte in spoilt).decode()
            elif kind.size == 8 and rng.random() < 0.3 and abs(fields[name]) < 2**62:
                spoilt = fields[name] + rng.choice((-1, 1, 1000, -(10**9), 10**9))
            fields[name] = spoilt

    def _extreme(self, size: int) -> bytes:
        rng = self._rng
        top = 1 << 8 * size
        edges = (0, 1, -1, top // 2, top // 2 - 1, top // 2 - 2, top // 4, top // 8, top // 32)
        return (rng.choice((*edges, rng.randrange(top))) % top).to_bytes(size)

    def _spoil_bytes(self, frame: bytes) -> bytes:
        rng = self._rng
        msg_type, _ = HEADER.unpack_from(frame)
        body = frame[HEADER.size : -U32.size]
        at = rng.randrange(len(body) + 1)
        match rng.randrange(8):
            case 0:
                body = body[: rng.choice((at, -1, -8))]
            case 1:
                body += rng.randbytes(rng.randrange(1, 40))
            case 2:
                msg_type = rng.choice((*LAYOUTS, 300891, 300992, rng.getrandbits(32)))
            case 3:  # a snapshot's two counts, an announcement's length, a status's count
                at = rng.choice((65, 97, 154, 30))
                body = body[:at] + self._extreme(4) + body[at + 4 :]
            case 4:
                length = rng.choice((at, MAX_BODY_BYTES, MAX_BODY_BYTES + 1, 2**32 - 1))
                return HEADER.pack(msg_type, length) + frame[HEADER.size :]
            case 5:
                return frame[:at] + rng.randbytes(1) + frame[at + 1 :]
            case _:
                size = rng.choice((1, 2, 4, 8))
                body = body[:at] + self._extreme(size) + body[at + size :]
        message = HEADER.pack(msg_type, len(body)) + body
        return message + U32.pack(sum(message) % 256)
