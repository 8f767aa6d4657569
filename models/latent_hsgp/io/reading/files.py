"""Reading a file of any format."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError
from . import annotated, delimited, formats, limits, market, quantifications
from .formats import LAYERED, format_of
from .table import Table, from_frame


@dataclass(frozen=True)
class Layout:
    """What a file does not say about itself."""

    encoding: str | None = None  #: of text that is not Unicode
    decimal: str | None = None
    sheet: str | None = None
    layer: str | None = None
    transposed: bool = False  #: whether the user says that genes are in rows
    missing: Sequence[str] = ()  #: for a format whose text becomes numbers as it is read


def read(path: Path, layout: Layout, notices: list[str]) -> Table:
    kind = format_of(path)
    if layout.layer is not None and kind not in LAYERED:
        raise InputError(f"{path} is not an h5ad file or the like, so it has no --layer.")
    if layout.sheet is not None and kind != formats.XLSX:
        raise InputError(f"{path} is not an xlsx workbook, so it has no sheet to choose.")
    try:
        return _read(path, kind, layout, notices)
    except (InputError, MemoryError, ImportError):
        raise
    except KeyError as error:
        raise InputError(
            f"{path} cannot be read as {kind}: it lacks a part that is expected ({error}). It may "
            "have a layout that is not known here, so try saving it again as h5ad."
        ) from error
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"{path} cannot be read as {kind}. Is it damaged? ({error})") from error


def _read(path: Path, kind: str, layout: Layout, notices: list[str]) -> Table:
    match kind:
        case formats.XLSX:
            from . import workbook

            return workbook.read(path, layout.sheet, layout.decimal, notices)
        case formats.H5AD | formats.ZARR:
            return annotated.read(path, layout.layer, notices)
        case formats.LOOM:
            from . import hdf5

            return hdf5.read_loom(path, layout.layer, notices)
        case formats.TENX:
            from . import hdf5

            return hdf5.read_tenx(path, layout.layer)
        case formats.MARKET:
            matrices = market.read(path, layout.encoding, notices)
            return matrices or quantifications.read(path, layout.encoding, notices)
        case formats.GEO:
            return delimited.read_geo(
                path, layout.encoding, layout.decimal, layout.missing, notices
            )
        case formats.PARQUET:
            return _parquet(path)
    quantifications.refuse_single(path, layout.transposed)
    return delimited.read(path, layout.encoding, layout.decimal, notices)


def _parquet(path: Path) -> Table:
    from pyarrow import parquet

    with path.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        limits.check_table(str(path), file.metadata.num_rows, file.metadata.num_columns)
        if not file.metadata.num_rows:
            raise InputError(f"{path} has no rows of data.")
        return from_frame(file.read().to_pandas(), str(path))
