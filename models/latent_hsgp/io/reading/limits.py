"""Sizes beyond which input is refused, each checked before the memory is taken."""

from ...core.errors import InputError

TEXT_BYTES = 2_000_000_000  #: of a CSV or TSV file, unpacked
WORKBOOK_BYTES = 1_000_000_000  #: of an xlsx file, unpacked
TABLE_VALUES = 200_000_000  #: rows times columns of a CSV, TSV, xlsx or Parquet file
MATRIX_VALUES = 1_000_000_000  #: stored in any other format, where sparse zeros are free
LOOM_VALUES = 100_000_000_000  #: zeros included, which must all be unpacked
NAMES = 5_000_000  #: cells, or genes, of such a matrix
FIT_GENES = 5_000
FIT_VALUES = 100_000_000  #: cells times genes in a fit
DRAW_BYTES = 16_000_000_000


def check(subject: str, size: int, limit: int, unit: str, advice: str) -> None:
    if size > limit:
        raise InputError(f"{subject} has {size:,} {unit}, and the limit is {limit:,}. {advice}")


def check_table(source: str, rows: int, columns: int) -> None:
    advice = "Keep fewer genes, or store the data as a sparse h5ad file."
    check(source, rows * columns, TABLE_VALUES, "values", advice)
