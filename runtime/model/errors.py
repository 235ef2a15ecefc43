"""Errors that are shown to the user as one message, with no traceback."""


class BulkheadError(Exception):
    """Something the user can put right. The message names the file, the place and the cause."""


class InputError(BulkheadError):
    """A bad config, file or argument. Trying again would not help, so nothing does."""


class StorageError(BulkheadError):
    """The disk refused a write. The actor stops, since it may send nothing it has not stored."""
