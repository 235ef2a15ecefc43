from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from actors.feed.szse.native.books cimport Books, apply_to_books
from actors.feed.szse.native.channel cimport Channel, Channels, find_channel, hear
from actors.feed.szse.native.counts cimport Counts
from actors.feed.szse.native.decoding cimport Tick, read_tick
from actors.feed.szse.native.tape cimport Tape


cdef enum:
    DAY = 1_000_000_000  # market time over this is the date
    SOURCES = 8


cdef class Sequencer:
    cdef readonly int64_t day
    cdef Counts counts
    cdef Books books
    cdef Tape tape
    cdef Channels channels  # of ticks
    cdef Channels snapshot_channels
    cdef Py_ssize_t room  # for early ticks, over all channels
    cdef unsigned live  # a bit for each source
    cdef int source  # of the bytes in hand
    cdef bint resent
    cdef int64_t source_days[SOURCES]  # the date that each one last gave
    cdef uint8_t routes[1 << 16]  # by channel

    cdef open(self, Books books, channels, bint record, Py_ssize_t max_held_ticks)
    cdef int on_tick(self, const uint8_t* frame) except -1
    cdef int on_heartbeat(self, const uint8_t* frame) except -1
    cdef bint on_snapshot(self, const uint8_t* frame, size_t length) except -1
    cdef int on_notice(self, const uint8_t* frame) except -1
    cdef int lose_source(self, int source) except -1
    cdef list flush(self)
    cdef bint _is_ours(self, uint16_t number) noexcept
    cdef bint _is_today(self, int64_t time) except -1
    cdef int _clear(self) except -1
    cdef Channel _channel(self, uint16_t number)
    cdef int _release(self, Channel channel, bytes frame) except -1
    cdef int _hear_snapshots(self, Channel channel) except -1


cdef inline int take_tick(Sequencer market, uint32_t msg_type, const uint8_t* frame) except -1:
    """As on_tick, with a short cut for the usual case: today's next, on a channel with no gap."""
    cdef Tick tick
    read_tick(&tick, msg_type, frame)
    cdef void* channels = <void*>market.channels  # so cast, it is passed with no reference counted
    cdef Channel channel = find_channel(<Channels>channels, tick.channel)
    if (
        channel is None
        or not tick.seq > channel.applied == channel.highest == tick.seq - 1
        or not 0 <= tick.time - market.day * DAY < DAY
    ):
        return market.on_tick(frame)
    if not market.resent:
        market.source_days[market.source] = market.day
        hear(channel, tick.seq, tick.seq)
    channel.highest = tick.seq
    return apply_tick(market, channel, &tick, frame)


cdef inline int apply_tick(
    Sequencer market, Channel channel, const Tick* tick, const uint8_t* frame
) except -1:
    cdef void* books = <void*>market.books
    market.counts.ticks += 1
    channel.applied = tick.seq
    channel.time, channel.latest = tick.time, max(channel.latest, tick.time)
    if market.tape.recording:
        market.tape.add(frame)
    return apply_to_books(<Books>books, channel, tick)
