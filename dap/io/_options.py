"""What the caller has said about a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dap._inputs import defaults
from dap._support.errors import option, refusal


@dataclass(frozen=True)
class Options:
    """See `dap.io.read`. `notes` and `taken` collect what the readers decide or leave out.

    `remembered` is what was `taken` from a model's training file. It is followed where it applies,
    unless the caller says otherwise.
    """

    samples_in: str | None = None
    id_column: str | None = None
    keep: tuple[str, ...] = ()
    sheet: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    max_mb: float = defaults.MAX_MB
    layer: str | None = None
    feature_type: str | None = None
    sample_prefix: str | None = None
    long: tuple[str, ...] | None = None
    read_as: Mapping[str, float | None] = field(default_factory=dict)
    remembered: Mapping[str, Any] = field(default_factory=dict)
    shared: tuple[str, ...] = ()  # options that another file may be the one to honour
    sheet_option: str = "sheet"  # for messages
    notes: list[str] = field(default_factory=list)
    taken: dict[str, Any] = field(default_factory=dict)
    matched: set[str] = field(default_factory=set)  # of `meanings`
    reads_all: bool = True  # or only a model's features, so that other columns need no notes

    @property
    def column_notes(self) -> list[str]:
        return self.notes if self.reads_all else []

    def choice(self, name: str) -> Any:
        given = getattr(self, name)
        return self.remembered.get(name) if given is None else given

    @property
    def meanings(self) -> dict[str, float | None]:
        return {**self.remembered.get("read_as", {}), **self.read_as}

    def check_size(self, size: float, what: str) -> None:
        """Refuse `size` bytes if they pass the limit."""
        if size > self.max_mb * 1e6:
            raise refusal(
                f"{what} would take more than the size limit of {self.max_mb:g} MB",
                "if that is intended, raise ",
                option("max_mb"),
            )

    def check_shape(self, rows: int, columns: int) -> None:
        self.check_size(8 * rows * columns, f"a table of {rows:,} by {columns:,} cells")
