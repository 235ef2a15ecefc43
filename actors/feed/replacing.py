"""Writes a command's output so that it appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from runtime.model.errors import InputError, StorageError


@contextmanager
def replacing(output: Path) -> Iterator[BinaryIO]:
    if os.path.exists(output) and not os.path.isfile(output):
        raise InputError(f"{output}: the output must be an ordinary file")
    draft = output.with_name(f"{output.name}.{os.getpid()}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(output)
    except OSError as error:
        raise StorageError(f"{output}: cannot write: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
