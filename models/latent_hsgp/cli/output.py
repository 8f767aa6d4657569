"""Writing results whole or not at all, and never over earlier ones by accident."""

import csv
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..core.errors import InputError, listing
from ..io.reading import numbers
from ..io.scratch import keep, scratch_folder, signals_deferred

#: Writes one file at the path that it is given.
Writer = Callable[[Path], object]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Destination:
    """Some files in a folder. Whatever else the folder holds is never touched."""

    folder: Path
    names: Sequence[str]
    force: bool

    def check(self, inputs: Sequence[Path] = ()) -> None:
        """Fail now if writing would fail later."""
        home = self._home()
        if not home.is_dir():
            raise InputError(f"--out: {home} is not a folder.")
        for path in self._existing():
            if path.is_dir():
                raise InputError(f"--out: {path} is a folder, where a file is to be written.")
            if path.exists() and any(item.exists() and path.samefile(item) for item in inputs):
                raise InputError(f"--out would replace {path}, which is an input.")
        if self._existing() and not self.force:
            raise InputError(f"{self._occupied()} Choose another --out, or pass --force.")
        try:
            with scratch_folder(home):
                pass
        except OSError as error:
            raise InputError(f"--out: cannot write in {home}: {error.strerror}.") from None

    def save(self, writers: Mapping[str, Writer]) -> None:
        """Write each file with its function. If the disk fills, keep every file that can be kept.

        An earlier result is never replaced by part of a new one, which goes in a folder beside it.
        """
        try:
            with self.writing() as folder:
                for name, write in writers.items():
                    write(folder / name)
            return
        except OSError as error:
            problem = f"Could not write the results in {self.folder}: {error.strerror or error}."
        if self._existing():
            problem += " The earlier result is as it was."
        # The temporary folder may be on another disk.
        attempts = [_rescue(writers, None, "latent-hsgp-rescued-")]
        if len(attempts[0]) < len(writers):
            attempts.insert(0, _rescue(writers, self.folder, "partial-"))
        kept = max(attempts, key=len)
        for other in attempts:
            if other and other is not kept:
                shutil.rmtree(other[0].parent, ignore_errors=True)
        if kept:
            names = [path.name for path in kept]
            lost = ", ".join(name for name in writers if name not in names)
            problem += f" Saved {', '.join(names)} in {kept[0].parent}"
            problem += f", but not {lost}." if lost else "."
        raise InputError(problem)

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Yield a hidden folder to write the files in. They take their place if all goes well."""
        with scratch_folder(self._home()) as scratch:  # on the same disk, so a move is a rename
            new, old = scratch / "new", scratch / "old"
            new.mkdir()
            yield new
            with signals_deferred():
                keep(scratch)  # it is about to hold the only copy of a result
                if self._existing() and not self.force:
                    raise InputError(
                        f"{self._occupied()} It came meanwhile, so this result is in {new}."
                    )
                try:
                    self._install(new, old)
                except BaseException:
                    if not any(old.glob("*")):  # which a failed attempt to restore them leaves
                        keep(scratch, False)
                    raise
                keep(scratch, False)

    def _install(self, new: Path, old: Path) -> None:
        if not self.folder.exists():
            self.folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(self.folder)
            return
        # All the old files leave before a new one comes, so that two results are never mixed.
        old.mkdir()
        moves = [(path, old / path.name) for path in self._existing()]
        moves += [(path, self.folder / path.name) for path in new.iterdir()]
        try:
            for source, target in moves:
                source.rename(target)
        except BaseException:
            for source, target in reversed(moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.rename(source)
            raise

    def _existing(self) -> list[Path]:
        return [path for name in self.names if os.path.lexists(path := self.folder / name)]

    def _occupied(self) -> str:
        return f"{self.folder} already holds {listing(path.name for path in self._existing())}."

    def _home(self) -> Path:
        """Return the folder, or its nearest parent that exists."""
        return next(path for path in (self.folder, *self.folder.parents) if os.path.lexists(path))


def _rescue(writers: Mapping[str, Writer], home: Path | None, prefix: str) -> list[Path]:
    """Write in a new folder in ``home`` the files that fit whole, and return their paths."""
    try:
        if home is not None:
            home.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=home))
    except OSError:
        return []
    kept = []
    for name, write in writers.items():
        try:
            write(folder / name)
        except OSError:
            (folder / name).unlink(missing_ok=True)
        else:
            kept.append(folder / name)
    if not kept:
        shutil.rmtree(folder, ignore_errors=True)
    return kept


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, index first. Names are quoted, and none can be taken for a formula."""
    table = table.reset_index()
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerow(_field(str(k)) for k in table.columns)
        writer = csv.writer(stream, quoting=csv.QUOTE_STRINGS, lineterminator="\n")
        writer.writerows(map(_field, row) for row in table.itertuples(index=False))


def quoted_field(name: str) -> str:
    """Quote a name as ``write_csv`` writes it."""
    return '"' + str(_field(name)).replace('"', '""') + '"'


def _field(value: str | float) -> str | float | None:
    if not isinstance(value, str):
        return None if pd.isna(value) else float(value)
    formula = value.startswith(_FORMULA_STARTS) and not numbers.is_number(value)
    return f"'{value}" if formula else value
