cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t

from actors.feed.szse.native.book cimport OrderBook
from actors.feed.szse.native.channel cimport Channel
from actors.feed.szse.native.counts cimport Counts
from actors.feed.szse.native.decoding cimport Tick
from actors.feed.szse.native.symbol_state cimport Listing
from actors.feed.szse.native.orders cimport apply_to_book, expect_orders
from actors.feed.szse.native.trade_prints cimport Printer, note_trade
from actors.feed.szse.native.snapshot cimport Snapshot
from actors.feed.szse.native.table cimport Slot, Table, table_find_again


cdef enum:
    MAX_LISTINGS = 50_000


@cython.final
cdef class Board:
    cdef Counts* counts  # the market's, which outlives its board
    cdef object on_tick
    cdef bint follows_all
    cdef bint snapshots_only
    cdef bint ticks_lost  # some channel was given up today
    cdef Table listing_index  # by SecurityID: the address of one of `listings`
    cdef list listings
    cdef dict unsettled  # by channel: the listing whose market order may be incomplete
    cdef bint has_unsettled
    cdef list divergences
    cdef list changed  # it never shrinks, or each read would allocate it again
    cdef Py_ssize_t changed_count
    cdef list output
    cdef Printer printer

    cdef int clear(self) except -1
    cdef int distrust_snapshots(self, Channel channel) except -1
    cdef int fall_back(self, Channel channel) except -1
    cdef int touch_channel(self, Channel channel) except -1
    cdef list flush(self, bint connected)
    cdef int take_snapshot(
        self, Listing listing, const Snapshot* snapshot, Channel channel, bint is_new,
        bint connected
    ) except -1
    cdef int join(self, Listing listing, Channel channel) except -1
    cdef int review(self, Listing listing, uint16_t number, int64_t seq, bint faulty) except -1
    cdef int settle(self, uint16_t number, int64_t time) except -1
    cdef Listing add(self, uint64_t security)
    cdef int _diverge(self, Listing listing, str cause) except -1
    cdef int _check(self, Listing listing) except -1
    cdef int _touch_shown(self) except -1


# What every tick passes through is inline, so that it compiles into the loop over frames.


cdef inline int apply_to_board(Board board, Channel channel, const Tick* tick) except -1:
    if board.has_unsettled:
        board.settle(tick.channel, tick.time)
    if not tick.in_book:
        return 0
    cdef Listing listing = find_listing(board, tick.security)
    if listing is None:
        return 0
    if listing.channel is not channel:
        board.join(listing, channel)
    cdef void* book = <void*>listing.book  # so cast, it is passed with no reference counted
    if not listing.from_snapshot:
        _build(board, listing, <OrderBook>book, tick)
    # The trades of a rebuild are old news, and were perhaps published before a restart.
    if not tick.is_order and tick.kind == c"F" and tick.seq >= channel.first_live:
        if tick.price > 0 and tick.quantity > 0:
            if note_trade(board.printer, listing.symbol, tick.time, tick.price, tick.quantity):
                board.printer.print_to(board.output)
    return 0


cdef inline int _build(Board board, Listing listing, OrderBook book, const Tick* tick) except -1:
    cdef int64_t faults = book.faults
    apply_to_book(book, tick)
    listing.tick_time = tick.time
    touch(board, listing)
    if book.market_order or book.faults > faults or board.on_tick is not None:
        board.review(listing, tick.channel, tick.seq, book.faults > faults)
    return 0


cdef inline void expect_trade(Board board, const Tick* trade) noexcept:
    """It comes next. Fills follow their order, so only the listing last found is considered."""
    cdef const Slot* recent = board.listing_index.recent
    if recent != NULL and recent.key == trade.security:
        expect_orders(&(<Listing><void*>recent.value).book.orders, trade)


cdef inline Listing find_listing(Board board, uint64_t security):
    cdef Slot* slot = table_find_again(&board.listing_index, security)
    if slot != NULL:
        return <Listing><void*>slot.value
    if board.follows_all and security and board.listing_index.count < MAX_LISTINGS:
        return board.add(security)
    return None


cdef inline int touch(Board board, Listing listing) except -1:
    """The next flush looks at it."""
    if not listing.changed:
        listing.changed = True
        if board.changed_count < len(board.changed):
            board.changed[board.changed_count] = listing
        else:
            board.changed.append(listing)
        board.changed_count += 1
    return 0
