"""Reads ticks and snapshots straight from wire bytes. The offsets follow layouts.py."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef enum:
    HEADER_BYTES = 8
    CHECKSUM_BYTES = 4
    ORDER_BYTES = 51
    TRADE_BYTES = 66
    CHANNEL_HEARTBEAT_BYTES = 12
    SNAPSHOT_BYTES = 69  # before its entries
    ENTRY_BYTES = 32  # before its queue of orders
    QUANTITY_SCALE = 100
    ENTRY_PRICE_SCALE = 100


cdef enum:
    SNAPSHOT = 300111
    TRADE = 300191
    ORDER = 300192
    CHANNEL_HEARTBEAT = 390095


cdef struct Tick:
    int64_t seq
    int64_t time
    int64_t price
    int64_t quantity  # x 100, as on the wire
    int64_t bid_seq
    int64_t offer_seq
    uint64_t security  # the eight characters, as they lie in memory
    uint32_t msg_type
    uint16_t channel
    uint8_t side
    uint8_t kind  # OrdType or ExecType


cdef struct Snapshot:
    int64_t time
    int64_t previous_close
    int64_t last
    int64_t volume  # x 100
    int64_t upper_limit
    int64_t lower_limit
    uint8_t phase
    bint suspended
    bint active  # it shows an order or a trade


cdef inline uint16_t read_u16(const uint8_t* at) noexcept:
    return at[0] << 8 | at[1]


cdef inline uint32_t read_u32(const uint8_t* at) noexcept:
    return <uint32_t>at[0] << 24 | <uint32_t>at[1] << 16 | <uint32_t>at[2] << 8 | at[3]


cdef inline int64_t read_i64(const uint8_t* at) noexcept:
    return <int64_t>(<uint64_t>read_u32(at) << 32 | read_u32(at + 4))


cdef inline uint64_t read_security(const uint8_t* at) noexcept:
    cdef uint64_t security
    memcpy(&security, at, 8)
    return security


cdef inline uint8_t checksum(const uint8_t* at, size_t size) noexcept:
    cdef uint8_t total = 0
    cdef size_t index
    for index in range(size):
        total += at[index]
    return total


cdef inline bint is_tick(uint32_t msg_type) noexcept:
    """Every 300x91 and 300x92 takes a number in its channel, whatever its market."""
    return 300_000 < msg_type < 301_000 and 91 <= msg_type % 100 <= 92


cdef inline bint read_tick(
    Tick* tick, uint32_t msg_type, const uint8_t* body, size_t size
) noexcept:
    """False if the body is too short."""
    if msg_type % 100 == 92:
        if size < ORDER_BYTES:
            return False
        tick.security = read_security(body + 13)
        tick.price = read_i64(body + 25)
        tick.quantity = read_i64(body + 33)
        tick.side = body[41]
        tick.time = read_i64(body + 42)
        tick.kind = body[50]
    else:
        if size < TRADE_BYTES:
            return False
        tick.bid_seq = read_i64(body + 13)
        tick.offer_seq = read_i64(body + 21)
        tick.security = read_security(body + 29)
        tick.price = read_i64(body + 41)
        tick.quantity = read_i64(body + 49)
        tick.kind = body[57]
        tick.time = read_i64(body + 58)
    tick.msg_type = msg_type
    tick.channel = read_u16(body)
    tick.seq = read_i64(body + 2)
    return True


cdef inline bint read_snapshot(Snapshot* snapshot, const uint8_t* body, size_t size) noexcept:
    """The body has at least SNAPSHOT_BYTES. False if its entries overrun it."""
    cdef uint64_t offset = SNAPSHOT_BYTES
    cdef const uint8_t* entry
    cdef int64_t price
    cdef uint32_t _
    snapshot.time = read_i64(body)
    snapshot.phase = body[25]
    snapshot.suspended = body[26] == c"1"
    snapshot.previous_close = read_i64(body + 33)
    snapshot.active = read_i64(body + 41) > 0
    snapshot.volume = read_i64(body + 49)
    snapshot.last = snapshot.upper_limit = snapshot.lower_limit = 0
    for _ in range(read_u32(body + 65)):
        if offset + ENTRY_BYTES > size:
            return False
        entry = body + offset
        price = read_i64(entry + 2) // ENTRY_PRICE_SCALE
        if entry[0] == c"0" or entry[0] == c"1":
            snapshot.active |= price > 0
        elif entry[0] == c"2":
            snapshot.last = price
        elif entry[0] == c"x" and entry[1] == c"e":
            snapshot.upper_limit = price
        elif entry[0] == c"x" and entry[1] == c"f":
            snapshot.lower_limit = price
        offset += ENTRY_BYTES + 8 * <uint64_t>read_u32(entry + 28)
    return offset <= size
