# cython: cdivision=True, boundscheck=False, wraparound=False
# distutils: extra_compile_args = -O3
"""Wire bytes in, books and trades out. The interface is described in market.pyi."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from actors.feed.szse cimport decoding
from actors.feed.szse.channel cimport Channel
from actors.feed.szse.decoding cimport CHECKSUM_BYTES, HEADER_BYTES, Snapshot, Tick, read_u32
from actors.feed.szse.listing cimport Listing
from actors.feed.szse.table cimport Slot, Table, table_add, table_close, table_find, table_open

from actors.feed.szse import wire
from actors.feed.szse.layouts import EXCHANGE, LAYOUTS
from actors.feed.szse.wire import WireError
from runtime.model import market
from runtime.model.instruments import split_symbol

MAX_HELD_TICKS = 100_000

cdef object TradePrint = market.TradePrint
cdef size_t MAX_BODY_BYTES = wire.MAX_BODY_BYTES


cdef enum:
    DAY = 1_000_000_000  # market time over this is the date


def security_id(symbol):
    code, exchange = split_symbol(symbol)
    is_ours = exchange == EXCHANGE and 0 < len(code) <= 8 and code.isascii() and code.isalnum()
    return code.encode().ljust(8) if is_ours else None


cdef struct Counts:
    int64_t ticks
    int64_t snapshots
    int64_t duplicate_ticks
    int64_t overflowed_ticks
    int64_t faulty_ticks
    int64_t outdated_messages
    int64_t unknown_messages


@cython.final
cdef class Market:
    cdef readonly int64_t day
    cdef readonly list control
    cdef Counts counts
    cdef object on_tick
    cdef bint follows_all
    cdef bint connected
    cdef Py_ssize_t room  # for early ticks, over all channels
    cdef Table listing_index  # by SecurityID
    cdef list listings
    cdef dict channels
    cdef Channel recent_channel
    cdef uint16_t recent_number
    cdef dict unsettled  # by channel: the listing whose market order may be incomplete
    cdef bytearray live_tail  # the start of a frame that the next read completes
    cdef bytearray resent_tail
    cdef list changed
    cdef list output

    def __cinit__(self, symbols, *, on_tick=None, max_held_ticks=MAX_HELD_TICKS):
        table_open(&self.listing_index, 16)
        self.on_tick = on_tick
        self.follows_all = symbols is None
        self.room = max_held_ticks
        self.control, self.listings, self.changed, self.output = [], [], [], []
        self.channels, self.unsettled = {}, {}
        self.live_tail, self.resent_tail = bytearray(), bytearray()
        for security in dict.fromkeys(map(security_id, symbols or ())):
            if security:
                self._list(decoding.read_security(<bytes>security))

    def __dealloc__(self):
        table_close(&self.listing_index)

    def feed(self, bytes data not None, bint resent=False):
        cdef bytearray tail = self.resent_tail if resent else self.live_tail
        cdef size_t used
        if self.control:
            self.control = []
        self.connected |= not resent
        if tail:
            tail += data
            used = self._split(<const uint8_t*>PyByteArray_AS_STRING(tail), len(tail), resent)
            del tail[:used]
        else:
            used = self._split(data, len(data), resent)
            if used < <size_t>len(data):
                tail += data[used:]
        return self._flush()

    def disconnect(self, bint resent=False):
        cdef Channel channel
        if resent:
            self.resent_tail.clear()
        else:
            self.live_tail.clear()
            self.connected = False
            for channel in self.channels.values():
                channel.current = False
            self._touch_shown()
        return self._flush()

    def gaps(self):
        cdef Channel channel
        return {
            number: (channel.applied + 1, channel.last_missing)
            for number, channel in self.channels.items()
            if channel.applied < channel.highest
        }

    def take_counts(self):
        cdef dict counts = self.counts
        self.counts = Counts(0, 0, 0, 0, 0, 0, 0)
        return {name: count for name, count in counts.items() if count}

    cdef Py_ssize_t _split(self, const uint8_t* data, size_t size, bint resent) except -1:
        """Handles every whole frame, and returns how many bytes they took."""
        cdef size_t length, end, used = 0
        cdef const uint8_t* frame
        while size - used >= HEADER_BYTES:
            frame = data + used
            length = read_u32(frame + 4)
            if length > MAX_BODY_BYTES:
                raise WireError(f"a body of {length} bytes is over the limit of {MAX_BODY_BYTES}")
            end = HEADER_BYTES + length
            if size - used < end + CHECKSUM_BYTES:
                break
            if decoding.checksum(frame, end) != read_u32(frame + end):
                raise WireError("wrong checksum")
            if not self._on_frame(frame, length, resent):
                raise WireError(f"message {read_u32(frame)} is too short for its fields")
            used += end + CHECKSUM_BYTES
        return used

    cdef bint _on_frame(self, const uint8_t* frame, size_t length, bint resent) except -1:
        """False if the body is too short."""
        cdef uint32_t msg_type = read_u32(frame)
        cdef const uint8_t* body = frame + HEADER_BYTES
        cdef Tick tick
        if decoding.is_tick(msg_type):
            if not decoding.read_tick(&tick, msg_type, body, length):
                return False
            if self._is_today(tick.time):
                self._sequence(&tick, resent)
        elif msg_type == decoding.SNAPSHOT:
            return length >= decoding.SNAPSHOT_BYTES and self._on_snapshot(body, length)
        elif msg_type == decoding.CHANNEL_HEARTBEAT:
            if length < decoding.CHANNEL_HEARTBEAT_BYTES:
                return False
            self._on_heartbeat(decoding.read_u16(body), decoding.read_i64(body + 2), resent)
        elif msg_type in LAYOUTS:
            self.control.append(frame[:HEADER_BYTES + length + CHECKSUM_BYTES])
        else:
            self.counts.unknown_messages += 1
        return True

    cdef inline bint _is_today(self, int64_t time) except -1:
        """A later date starts a new trading day."""
        cdef int64_t day = time // DAY
        if day < self.day:
            self.counts.outdated_messages += 1
            return False
        if day > self.day:
            if self.day:
                self._clear()
            self.day = day
        return True

    cdef int _clear(self) except -1:
        cdef Channel channel
        cdef Listing listing
        for channel in self.channels.values():
            self.room += len(channel.held)
        self.channels.clear()
        self.unsettled.clear()
        self.recent_channel = None
        for listing in self.listings:
            listing.clear()
        return self._touch_shown()

    cdef inline Channel _channel(self, uint16_t number):
        if self.recent_channel is None or number != self.recent_number:
            self.recent_number = number
            self.recent_channel = self.channels.get(number)
            if self.recent_channel is None:
                self.recent_channel = self.channels[number] = Channel()
        return self.recent_channel

    cdef int _sequence(self, Tick* tick, bint resent) except -1:
        cdef Channel channel = self._channel(tick.channel)
        if not resent:
            channel.hear(tick.seq, tick.seq)
        if tick.seq <= channel.applied:
            self.counts.duplicate_ticks += 1
        elif tick.seq - 1 > channel.applied:
            self.counts.overflowed_ticks += self.room == 0
            self.room -= channel.hold(tick, self.room > 0)
        else:
            self._apply(channel, tick)
            while channel.applied < channel.highest and channel.release(tick):
                self.room += 1
                self._apply(channel, tick)
            channel.highest = max(channel.highest, channel.applied)
        return 0

    cdef int _apply(self, Channel channel, const Tick* tick) except -1:
        channel.applied = tick.seq
        self.counts.ticks += 1
        if self.unsettled:
            self._settle(tick.channel, tick.time)
        if tick.msg_type != decoding.ORDER and tick.msg_type != decoding.TRADE:
            return 0
        cdef Listing listing = self._listing(tick.security)
        if listing is None:
            return 0
        cdef int64_t faults = listing.book.faults, trades = listing.book.trades
        listing.book.apply(tick)
        self.counts.faulty_ticks += listing.book.faults > faults
        listing.channel = channel
        listing.tick_time = tick.time
        self._touch(listing)
        if listing.book.market_order and self.unsettled.get(tick.channel) is not listing:
            self._settle(tick.channel, INT64_MAX)
            self.unsettled[tick.channel] = listing
        # The trades of a rebuild are old news, and were perhaps published before a restart.
        if listing.book.trades > trades and tick.seq >= channel.first_live:
            shares = tick.quantity // decoding.QUANTITY_SCALE
            self.output.append(TradePrint(listing.symbol, tick.time, tick.price, shares))
        if self.on_tick is not None:
            self.on_tick(listing.symbol, tick.seq, listing.book)
        return 0

    cdef int _settle(self, uint16_t number, int64_t time) except -1:
        """A market order's fills and cancel bear its own time, so a later time means it rests."""
        cdef Listing listing = self.unsettled.get(number)
        if listing is not None and time > listing.tick_time:
            del self.unsettled[number]
            if listing.book.market_order:
                listing.book.market_order = 0
                self._touch(listing)
        return 0

    cdef int _on_heartbeat(self, uint16_t number, int64_t last, bint resent) except -1:
        cdef Channel channel = self._channel(number)
        if not resent:
            channel.hear(last, min(last, INT64_MAX - 1) + 1)
        channel.miss(last)
        if channel.applied == last:
            self._settle(number, INT64_MAX)
        return 0

    cdef bint _on_snapshot(self, const uint8_t* body, size_t length) except -1:
        cdef Snapshot snapshot
        self.counts.snapshots += 1
        cdef Listing listing = self._listing(decoding.read_security(body + 13))
        if listing is None:
            return True
        if not decoding.read_snapshot(&snapshot, body, length):
            return False
        if self._is_today(snapshot.time):
            listing.snapshot = snapshot
            self._touch(listing)
        return True

    cdef inline Listing _listing(self, uint64_t security):
        cdef Slot* slot = table_find(&self.listing_index, security)
        if slot != NULL:
            return <Listing>self.listings[slot.value]
        return self._list(security) if self.follows_all and security else None

    cdef Listing _list(self, uint64_t security):
        code = (<const char*>&security)[:8].decode("ascii", "replace").rstrip(" \0")
        cdef Listing listing = Listing(f"{code}.{EXCHANGE}")
        self.listings.append(listing)
        table_add(&self.listing_index, security, len(self.listings) - 1, 0)
        return listing

    cdef inline int _touch(self, Listing listing) except -1:
        if not listing.changed:
            listing.changed = True
            self.changed.append(listing)
        return 0

    cdef int _touch_shown(self) except -1:
        cdef Listing listing
        for listing in self.listings:
            if listing.shown is not None:
                self._touch(listing)
        return 0

    cdef list _flush(self):
        cdef Channel channel
        cdef Listing listing
        cdef bint stale
        for channel in self.channels.values():
            stale = channel.applied < channel.highest or not channel.current
            if stale != channel.stale:
                channel.stale = stale
                for listing in self.listings:
                    if listing.channel is channel:
                        self._touch(listing)
        for listing in self.changed:
            listing.changed = False
            book = listing.show(self.connected)
            if book is not None:
                self.output.append(book)
        self.changed.clear()
        output, self.output = self.output, []
        return output
