"""Telling a format from the content, and naming one that is not read."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ...core.errors import InputError

TEXT, XLSX, PARQUET = "text", "xlsx", "Parquet"
H5AD, ZARR, LOOM = "h5ad", "zarr", "loom"
TENX, MARKET, GEO = "a 10x HDF5 file", "Matrix Market", "a GEO series matrix"
#: Those that may hold several matrices.
LAYERED = (H5AD, ZARR, LOOM, TENX)
ZARR_MARKERS = ("zarr.json", ".zgroup")

_HDF5, _ZIP = b"\x89HDF", b"PK\x03\x04"
_FROM_R = (
    "Export it from R: write.csv(table, 'data.csv') for a table or a matrix, "
    "zellkonverter::writeH5AD(sce, 'data.h5ad') for a SingleCellExperiment, and the same after "
    "Seurat::as.SingleCellExperiment for a Seurat object."
)
_UNPACK = "Unpack it, and name the file or the 10x folder inside."
_AS_CSV = "Save the table as CSV, with a name over each column."
#: How a file starts once unpacked, what it is, and what to do.
_FOREIGN = [
    (rb"RD[XAB][23]\r?\n", "an R data file (RData), to open with load()", _FROM_R),
    (rb"[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)", "an R data file (RDS)", _FROM_R),
    (rb"A\r?\n[23]\r?\n\d{6}\r?\n", "an R data file (RDS)", _FROM_R),
    (rb"\x0b\x0e\x0a[\x0c\xc1\xcd]", "an R data file (qs)", _FROM_R),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, and not the data that it stands for",
        "Run `git lfs pull` in its repository, or download the file itself.",
    ),
    (rb"(\.\./)*(\.git)?/annex/objects/", "a git-annex pointer", "Run `git annex get` on it."),
    (
        rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype html|html)",
        "a web page",
        "Download the raw file, and not the page that shows it.",
    ),
    (rb"\xd0\xcf\x11\xe0", "an old or a password-protected workbook", "Save it as xlsx."),
    (rb"\x93NUMPY", "a NumPy array", f"Pass it to the Python functions. Or: {_AS_CSV}"),
    (rb"\x80[\2-\5][\x95c}\](]", "a Python pickle, which is not safe to open", _AS_CSV),
    (
        rb"ARROW1\0|FEA1\0",
        "a Feather file",
        "Convert it: pandas.read_feather(path).to_parquet('data.parquet').",
    ),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", "Export it with writetable(table, 'data.csv')."),
    (rb"SQLite format 3", "an SQLite database", _AS_CSV),
    (rb"FCS\d\.\d {4}", "a flow cytometry (FCS) file", _AS_CSV),
    (rb"%PDF-", "a PDF document", _AS_CSV),
    (rb'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:', "a JSON file", _AS_CSV),
    (
        rb"BAM\x01|CRAM[\2\3]|@HD\tVN|@.*\n[ACGTN]{20,}\r?\n\+",
        "a file of sequencing reads",
        "Count them first, with a program such as Cell Ranger or featureCounts.",
    ),
    (
        rb"\^(DATABASE|SERIES|DATASET|PLATFORM|SAMPLE) = ",
        "a GEO SOFT file",
        "Download the series matrix in its place.",
    ),
    (rb"(?s).{257}ustar[\0 ]", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd", "a 7-Zip, RAR or Zstandard archive", _UNPACK),
]
_PACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\0": lzma}
#: Archives often compress a file that was compressed already.
_LAYERS = 2


def format_of(path: Path) -> str:
    if path.is_dir():
        return ZARR if any((path / name).is_file() for name in ZARR_MARKERS) else MARKET
    start, packed = _start(path)
    for pattern, what, advice in _FOREIGN:
        if re.match(pattern, start):
            raise InputError(f"{path} is {what}. {advice}")
    # A header may well begin with the gene PAR1.
    parquet = start[:5] in (b"PAR1\x15", b"PAR1\0")
    if packed and (parquet or start[:4] in (_HDF5, _ZIP)):
        raise InputError(f"{path} is compressed. Unpack it first, as with gunzip.")
    if start.startswith(_HDF5):
        return _hdf5(path)
    if start.startswith(_ZIP):
        return _zipped(path)
    text = start.replace(b"\0", b"").lstrip(b'\xef\xbb\xbf\xff\xfe\r\n\t "').lower()
    if text.startswith(b"%%matrixmarket"):
        return MARKET
    if text.startswith((b"!series_", b"!sample_")):
        return GEO
    return PARQUET if parquet else TEXT


def _start(path: Path) -> tuple[bytes, bool]:
    """Return the first bytes once unpacked, and whether they were packed."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
    try:
        with path.open("rb") as stream:
            start = stream.read(512)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from None
    try:
        with unpacked(path) as stream:
            content = stream.read(512)
    except Exception:  # damage, which the reader will meet and name
        return start, False
    return content, content != start


def _hdf5(path: Path) -> str:
    import h5py

    try:
        with h5py.File(path) as file:
            keys, attributes = set(file), set(file.attrs)
            groups = [set(item) for item in file.values() if isinstance(item, h5py.Group)]
    except Exception as error:
        if isinstance(error, BlockingIOError) or "already open" in str(error):
            raise InputError(
                f"{path} is held open for writing by another process, such as a notebook. Close "
                "it there (adata.file.close()), or give a copy of the file."
            ) from None
        # The file is damaged, which its reader will say.
        return {".loom": LOOM, ".h5": TENX}.get(path.suffix.lower(), H5AD)
    if "mod" in keys:
        what = "a MuData file. Save one modality: mudata.read(path)['rna'].write_h5ad('data.h5ad')."
    elif {"obs", "var"} <= keys:
        return H5AD
    elif {"matrix", "row_attrs", "col_attrs"} <= keys:
        return LOOM
    elif any({"barcodes", "data", "indptr"} <= group for group in groups):
        return TENX
    elif "assays" in keys:
        what = "an h5Seurat file. Convert it in R: SeuratDisk::Convert(path, dest = 'h5ad')."
    elif "umi" in keys:
        what = "Cell Ranger's file of molecules. Name filtered_feature_bc_matrix.h5 in its place."
    elif "latent_hsgp_version" in attributes:
        what = "a saved result, and not data."
    else:
        what = "an HDF5 file, but not AnnData, loom or a 10x matrix. Save the data as h5ad."
    raise InputError(f"{path} is {what}")


def _zipped(path: Path) -> str:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    except Exception:  # damage, likewise
        return ZARR if ".zarr" in path.name.lower() else XLSX
    if any(name.rpartition("/")[2] in ZARR_MARKERS for name in members):
        return ZARR
    if "xl/workbook.bin" in members or "content.xml" in members:
        raise InputError(f"{path} is an xlsb or OpenDocument workbook. Save it as xlsx.")
    if "[Content_Types].xml" in members:
        return XLSX
    if members and all(name.endswith(".npy") for name in members):
        raise InputError(f"{path} holds NumPy arrays. Pass them to the Python functions.")
    raise InputError(f"{path} is a zip archive. {_UNPACK}")


@contextmanager
def unpacked(path: Path) -> Iterator[Any]:
    """Open a file as a binary stream, undoing gzip, bzip2 or xz whatever its name says."""
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("rb"))
        for _ in range(_LAYERS):
            start = stream.read(10)
            stream.seek(0)
            for pattern, packer in _PACKERS.items():
                if re.match(pattern, start):
                    stream = stack.enter_context(packer.open(stream))
        yield stream
