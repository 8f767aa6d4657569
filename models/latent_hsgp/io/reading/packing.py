"""Files that are compressed with gzip, bzip2 or xz, whatever their names say."""

import bz2
import gzip
import lzma
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
#: Archives often compress a file that was compressed already.
_LAYERS = 2


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """A binary stream of the content."""
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        for _ in range(_LAYERS):
            start = stream.read(10)
            stream.seek(0)
            for pattern, packer in _PACKERS.items():
                if re.match(pattern, start):
                    stream = stack.enter_context(packer.open(stream))
        yield stream
