"""Turns the files that people have into recordings."""

from actors.feed.importing.convert import Imported, import_source, source_bytes

__all__ = ["Imported", "import_source", "source_bytes"]
