# cython: cdivision=True, boundscheck=False, wraparound=False
# distutils: extra_compile_args = -O3
"""All followed symbols: ticks in order and snapshots in, trades and changed books out."""

cimport cython
from libc.stdint cimport INT64_MAX, int64_t, intptr_t, uint16_t, uint64_t

from actors.feed.szse.native cimport decoding
from actors.feed.szse.native.channel cimport Channel
from actors.feed.szse.native.check cimport AGREES, DIFFERS
from actors.feed.szse.native.symbol_state cimport Listing
from actors.feed.szse.native.trade_prints cimport Printer
from actors.feed.szse.native.snapshot cimport Snapshot
from actors.feed.szse.native.table cimport table_add, table_close, table_open

from actors.feed.szse.layouts import EXCHANGE


@cython.final
cdef class Board:
    def __cinit__(self, securities, bint snapshots_only, on_tick):
        """With None for `securities`, every one that appears is followed."""
        table_open(&self.listing_index)
        self.on_tick = on_tick
        self.follows_all = securities is None
        self.snapshots_only = snapshots_only
        self.listings, self.changed, self.output, self.divergences = [], [], [], []
        self.unsettled = {}
        self.printer = Printer()
        for security in dict.fromkeys(securities or ()):
            self.add(decoding.read_security(<bytes>security))

    def __dealloc__(self):
        table_close(&self.listing_index)

    cdef int clear(self) except -1:
        cdef Listing listing
        self.unsettled.clear()
        self.has_unsettled = self.ticks_lost = False
        for listing in self.listings:
            listing.clear(self.snapshots_only)
        return self._touch_shown()

    cdef int distrust_snapshots(self, Channel channel) except -1:
        """Newer ones may have been missed on that snapshot channel, or with None on any."""
        cdef Listing listing
        for listing in self.listings:
            if channel is None or listing.snapshot_channel is channel:
                listing.vouched = False
                if listing.shown is not None:
                    touch(self, listing)
        return 0

    cdef int fall_back(self, Channel channel) except -1:
        cdef Listing listing
        self.ticks_lost = True
        for listing in self.listings:
            if listing.channel is channel and not listing.from_snapshot:
                listing.fall_back()
                touch(self, listing)
            elif listing.channel is None and listing.snapshot.time:
                touch(self, listing)
        return 0

    cdef int touch_channel(self, Channel channel) except -1:
        cdef Listing listing
        for listing in self.listings:
            if listing.channel is channel or listing.snapshot_channel is channel:
                touch(self, listing)
        return 0

    cdef list flush(self, bint connected):
        cdef Listing listing
        cdef Py_ssize_t index
        self.printer.print_to(self.output)
        for index in range(self.changed_count):
            listing = <Listing>self.changed[index]
            listing.changed = False
            book = listing.show(connected, self.ticks_lost)
            if book is not None:
                self.output.append(book)
        self.changed_count = 0
        self.printer.place = 0
        output, self.output = self.output, []
        return output

    cdef int take_snapshot(
        self, Listing listing, const Snapshot* snapshot, Channel channel, bint is_new,
        bint connected
    ) except -1:
        # A security's after-hours snapshots run beside those of its main market.
        if snapshot.after_hours and listing.snapshot.time and not listing.snapshot.after_hours:
            return 0
        listing.snapshot_channel = channel
        if is_new:
            listing.snapshot = snapshot[0]
            if listing.channel is not None and not listing.from_snapshot:
                self._check(listing)
        elif listing.vouched or snapshot.time != listing.snapshot.time:
            return 0
        listing.vouched = connected and (
            not listing.from_snapshot or snapshot.time >= listing.tick_time
        )
        return touch(self, listing)

    cdef int join(self, Listing listing, Channel channel) except -1:
        """Its ticks come on that channel."""
        listing.channel = channel
        if channel.abandoned and not listing.from_snapshot:
            listing.from_snapshot = True
            touch(self, listing)
        return 0

    cdef int review(self, Listing listing, uint16_t number, int64_t seq, bint faulty) except -1:
        """After a tick that was out of the ordinary, and after every one if there is `on_tick`."""
        if listing.book.market_order and self.unsettled.get(number) is not listing:
            self.settle(number, INT64_MAX)
            self.unsettled[number], self.has_unsettled = listing, True
        if self.on_tick is not None:
            self.on_tick(listing.symbol, seq, listing.book)
        if faulty:
            self.counts.faulty_ticks += 1
            self._diverge(listing, f"tick {seq} of channel {number} contradicts it")
        return 0

    cdef int _diverge(self, Listing listing, str cause) except -1:
        if self.on_tick is None:
            listing.fall_back()
            self.counts.diverged_books += 1
            if len(self.divergences) < MAX_LISTINGS:
                self.divergences.append(
                    f"the book of {listing.symbol} comes from snapshots for the rest of the day, "
                    f"because {cause}"
                )
        return 0

    cdef int settle(self, uint16_t number, int64_t time) except -1:
        """A market order's fills and cancel bear its own time, so a later time means it rests."""
        cdef Listing listing = self.unsettled.get(number)
        if listing is not None and time > listing.tick_time:
            del self.unsettled[number]
            self.has_unsettled = bool(self.unsettled)
            if listing.book.market_order:
                listing.book.market_order = 0
                touch(self, listing)
        return 0

    cdef int _check(self, Listing listing) except -1:
        cdef int verdict = listing.check()
        self.counts.checked_snapshots += verdict == AGREES or verdict == DIFFERS
        if verdict == DIFFERS:
            self._diverge(listing, f"it differs from the snapshot of {listing.claim.time}")
        return 0

    cdef Listing add(self, uint64_t security):
        code = (<const char*>&security)[:8].decode("ascii", "replace").rstrip(" \0")
        cdef Listing listing = Listing(f"{code}.{EXCHANGE}", self.snapshots_only)
        self.listings.append(listing)
        table_add(&self.listing_index, security, <intptr_t><void*>listing, 0)
        return listing

    cdef int _touch_shown(self) except -1:
        cdef Listing listing
        for listing in self.listings:
            if listing.shown is not None:
                touch(self, listing)
        return 0
