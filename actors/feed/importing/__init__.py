"""Turns the files that people have into recordings."""

from actors.feed.importing.convert import find_files, import_source
from actors.feed.importing.report import Imported
from actors.feed.importing.vendor import CsvOptions

__all__ = ["CsvOptions", "Imported", "find_files", "import_source"]
