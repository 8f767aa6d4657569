"""A SHA-256 checksum of an HDF5 file's bytes, stored after them, where other readers ignore it.

It is verified before the file is parsed, since HDF5 can hang or crash on a damaged one.
"""

import hashlib
import os
from pathlib import Path

_TAG = b"\nlatent-hsgp sha256 "
_LENGTH = len(_TAG) + 64
_CHUNK = 1 << 22


def trailer(content: bytes | memoryview) -> bytes:
    """Return the bytes to append to a file's content."""
    return _TAG + hashlib.sha256(content).hexdigest().encode()


def verify(path: Path) -> bool:
    """Return whether the file has a checksum, and raise ``ValueError`` if it does not match."""
    with path.open("rb") as file:
        head, size = file.read(48), file.seek(0, os.SEEK_END) - _LENGTH
        file.seek(max(size, 0))
        stored = file.read()
        if not stored.startswith(_TAG) and size != _declared_size(head):
            return False
        file.seek(0)
        digest = hashlib.sha256()
        for start in range(0, size, _CHUNK):
            digest.update(file.read(min(_CHUNK, size - start)))
    if stored != _TAG + digest.hexdigest().encode():
        raise damaged(path, "its content does not match its checksum")
    return True


def damaged(path: Path, reason: str) -> ValueError:
    """Return the error for a file that is not as it was saved."""
    return ValueError(
        f"{path} is damaged, or was changed by another program: {reason}. Restore it from a copy, "
        "or save the result again"
    )


def _declared_size(head: bytes) -> int | None:
    """Read the end-of-file address from an HDF5 superblock, whose version is its ninth byte."""
    start = {b"\0": 40, b"\2": 28, b"\3": 28}.get(head[8:9])
    if start is None or not head.startswith(b"\x89HDF"):
        return None
    return int.from_bytes(head[start : start + 8], "little")
