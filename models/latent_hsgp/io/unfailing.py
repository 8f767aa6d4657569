"""A file for HDF5 to write to. HDF5 cannot recover from a failed write, and crashes the process."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def unfailing(path: Path) -> Iterator[Any]:
    """A new binary file whose first failure to write is raised only when the block ends."""
    with path.open("wb+", buffering=0) as file:
        stream = _Stream(file)
        yield stream
        if stream.error is not None:
            raise stream.error
        os.fsync(file.fileno())


class _Stream(io.RawIOBase):
    """After a failure it carries on in memory, since HDF5 reads back what it wrote."""

    def __init__(self, file: io.FileIO) -> None:
        self._file: io.FileIO | io.BytesIO = file
        self.error: OSError | None = None

    def readable(self) -> bool:
        return True

    writable = seekable = readable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)

    def write(self, buffer: Any) -> int:
        content, done = memoryview(buffer).cast("B"), 0
        while done < len(content):  # the system may take only a part
            done += self._attempt(lambda rest: self._file.write(rest), content[done:])
        return done

    def truncate(self, size: int | None = None) -> int:
        return self._attempt(lambda length: self._file.truncate(length), size)

    def _attempt(self, action: Callable[[Any], int], argument: Any) -> int:
        position = self._file.tell()
        try:
            return action(argument)
        except OSError as error:
            self.error = error
        self._file.seek(0)
        self._file = io.BytesIO(self._file.read())
        self._file.seek(position)
        return action(argument)
