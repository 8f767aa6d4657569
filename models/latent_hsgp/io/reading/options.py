"""What the user asks of a table."""

from collections.abc import Sequence
from dataclasses import dataclass

from .labels import Stages
from .table import Table


@dataclass(frozen=True)
class ReadOptions:
    """How to get cells from a table. Each field is the command's flag of that name."""

    time: str | None = None
    time_sd: float | str | None = None
    interval: Sequence[str] | None = None
    stages: Stages | None = None
    id: str | None = None
    metadata_id: str | None = None
    outputs: Sequence[str] | None = None
    exclude: Sequence[str] = ()
    top: int | None = None
    log1p: bool = False
    layer: str | None = None
    dy_layer: str | None = None
    time_pattern: str | None = None
    missing: Sequence[str] = ()
    gene_names: str | None = None
    rename_duplicates: bool = False

    @property
    def has_labels(self) -> bool:
        return any(part is not None for part in (self.time, self.time_pattern, self.interval))

    @property
    def label_columns(self) -> list[str]:
        names = (self.time, self.time_sd, *(self.interval or ()))
        return [name for name in names if isinstance(name, str)]

    def not_ids(self, table: Table) -> set[int]:
        """Return the columns of labels, but for one that holds them inside longer text."""
        inside = self.time if self.time_pattern is not None else None
        names = [name for name in self.label_columns if name != inside]
        return {k for name in names for k in table.lookup.matches(name)}
