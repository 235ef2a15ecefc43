"""A market's counters. Their names are those that the feed reports."""

from libc.stdint cimport int64_t


cdef struct Counts:
    int64_t ticks
    int64_t snapshots
    int64_t duplicate_ticks
    int64_t duplicate_snapshots
    int64_t overflowed_ticks
    int64_t lost_ticks
    int64_t checked_snapshots
    int64_t diverged_books
    int64_t faulty_ticks
    int64_t outdated_messages
    int64_t other_channel_messages
    int64_t unknown_messages
    int64_t unknown_channel_messages
    int64_t unknown_entries
    int64_t extended_messages
