# cython: cdivision=True, boundscheck=False, wraparound=False
# distutils: extra_compile_args = -O3
"""Wire bytes in, each message once and in order to the board. market.pyi has the interface."""

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memset

from actors.feed.szse cimport decoding
from actors.feed.szse.board cimport Board
from actors.feed.szse.channel cimport Channel
from actors.feed.szse.counts cimport Counts
from actors.feed.szse.decoding cimport CHECKSUM_BYTES, HEADER_BYTES, Tick, read_u16, read_u32
from actors.feed.szse.listing cimport Listing
from actors.feed.szse.snapshot cimport SNAPSHOT_BYTES, Snapshot, is_snapshot, read_snapshot
from actors.feed.szse.tape cimport Tape

from actors.feed.szse import wire
from actors.feed.szse.layouts import EXCHANGE
from actors.feed.szse.wire import WireError
from runtime.model.instruments import split_symbol

MAX_HELD_TICKS = 100_000
MAX_SOURCES = SOURCES

cdef size_t MAX_BODY_BYTES = wire.MAX_BODY_BYTES
cdef tuple CHECKSUMS = tuple([total.to_bytes(4) for total in range(256)])


cdef enum:
    DAY = 1_000_000_000  # market time over this is the date
    SOURCES = 8
    MAX_HELD_BYTES = 1024  # of one early tick


cdef enum:
    ANNOUNCEMENT = 390012
    SECURITY_STATUS = 390013
    MARKET_STATUS = 390019
    CHANNEL_STATISTICS = 390090
    CHANNEL_HEARTBEAT = 390095


cdef enum:  # what a channel's number means to us
    UNKNOWN_CHANNEL
    OTHER_CHANNEL
    OUR_CHANNEL


# Channel 0 is that of data converted from files which name none.
cdef tuple KNOWN_CHANNELS = (
    (0, 2), (10, 12), (1010, 1079), (2010, 2079), (3000, 3021), (4000, 4019), (5001, 5001)
)
# Logon, logout, heartbeat, business reject, user report and resend.
cdef frozenset SESSION_TYPES = frozenset((1, 2, 3, 8, 390093, 390094))
cdef dict NOTICE_BYTES = {
    ANNOUNCEMENT: 158, SECURITY_STATUS: 34, MARKET_STATUS: 69, CHANNEL_STATISTICS: 14
}


def security_id(symbol):
    code, exchange = split_symbol(symbol)
    is_ours = exchange == EXCHANGE and 0 < len(code) <= 8 and code.isascii() and code.isalnum()
    return code.encode().ljust(8) if is_ours else None


@cython.final
cdef class Market:
    cdef readonly int64_t day
    cdef readonly list control
    cdef Counts counts
    cdef Board board
    cdef bint snapshots_only
    cdef uint8_t routes[1 << 16]  # by channel
    cdef unsigned live  # a bit for each source
    cdef int source  # of the bytes in hand
    cdef bint resent
    cdef int64_t source_days[SOURCES]  # the date that each one last gave
    cdef Tape tape
    cdef Py_ssize_t room  # for early ticks, over all channels
    cdef dict channels  # of ticks
    cdef dict snapshot_channels
    cdef Channel recent_channel
    cdef uint16_t recent_number
    cdef list tails  # by connection: the start of a frame that the next read completes

    def __cinit__(
        self, symbols, *, channels=None, bint snapshots_only=False, bint record=False,
        on_tick=None, max_held_ticks=MAX_HELD_TICKS
    ):
        securities = None if symbols is None else list(filter(None, map(security_id, symbols)))
        self.board = Board(securities, snapshots_only, on_tick)
        self.board.counts = &self.counts
        self.room = max_held_ticks
        self.control, self.channels, self.snapshot_channels = [], {}, {}
        self.snapshots_only = snapshots_only
        self.tape = Tape(record)
        self.tails = [bytearray() for _ in range(2 * SOURCES)]
        for first, last in KNOWN_CHANNELS:
            for number in range(first, last + 1):
                self.routes[<uint16_t>number] = OUR_CHANNEL if channels is None else OTHER_CHANNEL
        for number in channels or ():
            self.routes[<uint16_t>number] = OUR_CHANNEL

    def feed(self, bytes data not None, int source=0, *, bint resent=False):
        cdef bytearray tail = self._begin(source, resent)
        cdef size_t used
        if tail:
            tail += data
            used = self._split(<const uint8_t*>PyByteArray_AS_STRING(tail), len(tail))
            del tail[:used]
        else:
            used = self._split(data, len(data))
            if used < <size_t>len(data):
                tail += data[used:]
        return self._flush()

    def feed_messages(self, bytes data not None, int source):
        cdef const uint8_t* at = data
        cdef size_t size, left = len(data)
        cdef bytes frame
        self._begin(source, False)
        while left:
            if left < HEADER_BYTES or left - HEADER_BYTES < read_u32(at + 4):
                raise WireError("a message is cut short")
            size = HEADER_BYTES + <size_t>read_u32(at + 4)
            frame = at[:size] + CHECKSUMS[decoding.checksum(at, size)]
            self._split(frame, len(frame))
            at += size
            left -= size
        return self._flush()

    def disconnect(self, int source=0, *, bint resent=False):
        cdef Channel channel
        self._tail(source, resent).clear()
        if not resent:
            self.live &= ~(1U << source)
            self.source_days[source] = 0
            if not self.live:
                for channel in self.channels.values():
                    channel.current = False
                self.board.distrust_snapshots(None)
        return self._flush()

    def give_up(self, uint16_t number):
        cdef Channel channel = self._channel(number)
        channel.abandoned = True
        self.board.fall_back(channel)
        for seq in sorted(channel.held):
            self._release(channel, channel.held.pop(seq))
        return self._flush()

    def take_quiet(self):
        cdef Channel channel
        cdef bint is_over = bool(self.channels)
        ticks, snapshots = [], []
        for number, channel in self.channels.items():
            is_over &= channel.ended
            if channel.was_quiet() and not channel.abandoned:
                ticks.append(number)
        for number, channel in self.snapshot_channels.items():
            if channel.was_quiet() and not is_over:
                snapshots.append(number)
        return ticks, snapshots

    def mark_silent(self, uint16_t number, *, bint snapshots=False):
        cdef Channel channel = (self.snapshot_channels if snapshots else self.channels)[number]
        if snapshots:
            channel.stale = True
            self.board.distrust_snapshots(channel)
        else:
            channel.current = False
        return self._flush()

    def positions(self):
        cdef Channel channel
        return {number: channel.applied for number, channel in self.channels.items()}

    def take_recorded(self):
        return self.tape.take()

    def take_divergences(self):
        divergences, self.board.divergences = self.board.divergences, []
        return divergences

    def gaps(self):
        cdef Channel channel
        return {
            number: (channel.applied + 1, channel.last_missing)
            for number, channel in self.channels.items()
            if channel.applied < channel.highest and not channel.abandoned
        }

    def take_counts(self):
        cdef dict counts = self.counts
        memset(&self.counts, 0, sizeof(Counts))
        return {name: count for name, count in counts.items() if count}

    cdef bytearray _tail(self, int source, bint resent):
        if not 0 <= source < SOURCES:
            raise ValueError(f"source {source} is not from 0 to {MAX_SOURCES - 1}")
        return self.tails[2 * source + resent]

    cdef bytearray _begin(self, int source, bint resent):
        cdef bytearray tail = self._tail(source, resent)
        if self.control:
            self.control = []
        self.source, self.resent = source, resent
        self.live |= (not resent) << source
        return tail

    cdef Py_ssize_t _split(self, const uint8_t* data, size_t size) except -1:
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
            if not self._on_frame(frame, length):
                raise WireError(f"message {read_u32(frame)} is too short for its fields")
            used += end + CHECKSUM_BYTES
        return used

    cdef bint _on_frame(self, const uint8_t* frame, size_t length) except -1:
        """False if the body is too short."""
        cdef uint32_t msg_type = read_u32(frame)
        cdef const uint8_t* body = frame + HEADER_BYTES
        cdef size_t expected = decoding.tick_bytes(msg_type)
        if expected:
            if length != expected:
                # A bond quote had no MinQty before document 1.14.
                if length < expected - (8 if msg_type == 300392 else 0):
                    return False
                self.counts.extended_messages += length > expected
            self._on_tick(frame)
        elif is_snapshot(msg_type):
            return length >= SNAPSHOT_BYTES and self._on_snapshot(frame, length)
        elif msg_type == CHANNEL_HEARTBEAT:
            if length < decoding.CHANNEL_HEARTBEAT_BYTES:
                return False
            self.counts.extended_messages += length > decoding.CHANNEL_HEARTBEAT_BYTES
            self._on_heartbeat(frame, read_u16(body), decoding.read_i64(body + 2))
        elif msg_type in SESSION_TYPES:
            self.control.append(frame[:decoding.frame_bytes(frame)])
        elif msg_type in NOTICE_BYTES:
            if length < <size_t>NOTICE_BYTES[msg_type]:
                return False
            self._on_notice(frame, msg_type)
        else:
            self.counts.unknown_messages += 1
            if decoding.is_future_tick(msg_type, length):
                self._on_tick(frame)
            elif not self.resent and not self.live & ((1U << self.source) - 1):
                self.tape.add(frame)  # copies cannot be told apart, so one source's are kept
        return True

    cdef int _on_notice(self, const uint8_t* frame, uint32_t msg_type) except -1:
        cdef const uint8_t* body = frame + HEADER_BYTES
        cdef uint64_t subject = read_u16(body + 8)
        if msg_type == MARKET_STATUS:
            subject = decoding.read_security(body + 10) * 31 + decoding.read_security(body + 18)
        elif msg_type == CHANNEL_STATISTICS:
            self._hear_snapshots(read_u16(body + 8))
        else:
            subject = decoding.read_security(body + 10)  # or NewsID
        if self.tape.recording and self.tape.is_new(frame, subject, self.source):
            self.tape.add(frame)
        if msg_type == ANNOUNCEMENT or msg_type == MARKET_STATUS:
            self.control.append(frame[:decoding.frame_bytes(frame)])
        return 0

    cdef inline bint _is_ours(self, uint16_t number) noexcept:
        if self.routes[number] == OUR_CHANNEL:
            return True
        if self.routes[number] == OTHER_CHANNEL:
            self.counts.other_channel_messages += 1
        else:
            self.counts.unknown_channel_messages += 1
        return False

    cdef inline bint _is_today(self, int64_t time) except -1:
        """A later date starts a new trading day."""
        cdef int64_t day = time // DAY
        if not self.resent:
            self.source_days[self.source] = day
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
        for channel in self.channels.values():
            self.room += len(channel.held)
        self.channels.clear()
        self.snapshot_channels.clear()
        self.recent_channel = None
        self.tape.forget()
        return self.board.clear()

    cdef inline Channel _channel(self, uint16_t number):
        if self.recent_channel is None or number != self.recent_number:
            self.recent_number = number
            self.recent_channel = self.channels.get(number)
            if self.recent_channel is None:
                self.recent_channel = self.channels[number] = Channel()
                self.recent_channel.abandoned = self.snapshots_only
        return self.recent_channel

    cdef inline int _on_tick(self, const uint8_t* frame) except -1:
        cdef Tick tick
        cdef bint has_room
        decoding.read_tick(&tick, frame)
        if not self._is_ours(tick.channel) or not self._is_today(tick.time):
            return 0
        cdef Channel channel = self._channel(tick.channel)
        if not self.resent:
            channel.heard = True
            if not (channel.current and channel.first_live <= tick.seq):
                channel.hear(tick.seq, tick.seq)
        if tick.seq <= channel.applied:
            self.counts.duplicate_ticks += 1
        elif tick.seq - 1 > channel.applied and not channel.abandoned:
            has_room = self.room > 0 and decoding.frame_bytes(frame) <= MAX_HELD_BYTES
            self.counts.overflowed_ticks += not has_room
            self.room -= channel.hold(tick.seq, frame, has_room)
        else:
            self._apply(channel, &tick, frame)
            while channel.applied < channel.highest and channel.applied + 1 in channel.held:
                self._release(channel, channel.held.pop(channel.applied + 1))
            channel.highest = max(channel.highest, channel.applied)
        return 0

    cdef int _release(self, Channel channel, bytes frame) except -1:
        cdef Tick tick
        self.room += 1
        decoding.read_tick(&tick, frame)
        return self._apply(channel, &tick, frame)

    cdef int _apply(self, Channel channel, const Tick* tick, const uint8_t* frame) except -1:
        cdef int64_t lost = tick.seq - 1 - channel.applied
        if lost:  # absurd numbers must not wrap the counter
            self.counts.lost_ticks += min(lost, INT64_MAX - self.counts.lost_ticks)
        self.counts.ticks += 1
        channel.applied = tick.seq
        channel.time = tick.time
        if self.tape.recording:
            self.tape.add(frame)
        return self.board.apply(channel, tick)

    cdef int _on_heartbeat(self, const uint8_t* frame, uint16_t number, int64_t last) except -1:
        # It bears no date, and a slower source may still be numbering yesterday's ticks.
        if not self._is_ours(number) or 0 < self.source_days[self.source] < self.day:
            return 0
        cdef Channel channel = self._channel(number)
        if not self.resent:
            channel.heard = True
            channel.ended = read_u16(frame + HEADER_BYTES + 10) != 0
            channel.hear(last, min(last, INT64_MAX - 1) + 1)
        channel.miss(last)
        if channel.applied == last:
            self.board.settle(number, INT64_MAX)
            if channel.marked != last:
                channel.marked = last
                self.tape.add(frame)
        return 0

    cdef bint _on_snapshot(self, const uint8_t* frame, size_t length) except -1:
        cdef const uint8_t* body = frame + HEADER_BYTES
        cdef uint64_t security = decoding.read_security(body + 13)
        cdef Snapshot snapshot
        if not self._is_ours(read_u16(body + 8)):
            return True
        cdef Listing listing = self.board.find(security)
        if listing is None and not self.tape.recording:
            self._hear_snapshots(read_u16(body + 8))
            self.counts.snapshots += 1
            return True
        if not read_snapshot(&snapshot, read_u32(frame), body, length):
            return False
        self.counts.unknown_entries += snapshot.unknown_entries
        self.counts.extended_messages += snapshot.extended
        if not self._is_today(snapshot.time):
            return True
        cdef Channel channel = self.snapshot_channels.get(read_u16(body + 8))
        if channel is None and listing is not None:  # only what a book depends on is watched
            channel = self.snapshot_channels[read_u16(body + 8)] = Channel()
            channel.stale = False
        self._hear_snapshots(read_u16(body + 8))
        if listing is not None:
            channel.ended = snapshot.phase == c"E"
        cdef bint is_new = self.tape.is_new(frame, security, self.source)
        if is_new:
            self.counts.snapshots += 1
            self.tape.add(frame)
        else:
            self.counts.duplicate_snapshots += 1
        if listing is not None:
            self.board.take_snapshot(listing, &snapshot, channel, is_new, self.live != 0)
        return True

    cdef int _hear_snapshots(self, uint16_t number) except -1:
        cdef Channel channel = self.snapshot_channels.get(number)
        if channel is not None and not self.resent:
            channel.heard = True
            if channel.stale:
                channel.stale = False
                self.board.touch_channel(channel)
        return 0

    cdef list _flush(self):
        cdef Channel channel
        cdef bint stale
        for channel in self.channels.values():
            stale = channel.applied < channel.highest or not channel.current
            if stale != channel.stale and not channel.abandoned:
                channel.stale = stale
                self.board.touch_channel(channel)
        return self.board.flush(self.live != 0)
