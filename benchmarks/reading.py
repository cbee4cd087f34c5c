"""`dap.io.read` against the fastest plain read by PyArrow, which it is built on."""

from __future__ import annotations

import gzip
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness.measures import Rows, in_fresh_process, run_measures
from harness.tables import duration
from harness.timing import seconds
from pyarrow import csv, parquet

from dap.io import read


def write_table(file: Path, p: int, samples_in: str) -> None:
    """200 samples with a label each, and values of six digits."""
    spellings = np.char.mod("%.4f", np.random.default_rng(0).normal(8, 2, 10_000)).astype(object)
    cells = spellings[np.random.default_rng(1).integers(10_000, size=(201, p + 2), dtype=np.int16)]
    cells[0] = ["name", "status", *(f"gene{j}" for j in range(p))]
    cells[1:, 0], cells[1:, 1] = [f"s{i}" for i in range(200)], ["ill", "well"] * 100
    if samples_in == "columns":  # a row of text would make PyArrow read strings, so code it
        cells[1:, 1] = ["0", "1"] * 100
    with file.open("w") as stream:
        stream.writelines(
            ",".join(row) + "\n" for row in (cells if samples_in == "rows" else cells.T)
        )


def text(scale: float) -> Rows:
    p = int(50_000 * scale)
    with tempfile.TemporaryDirectory() as folder:
        for samples_in in ("columns", "rows"):
            write_table(file := Path(folder, "table.csv"), p, samples_in)
            sizes = (20, 22) if samples_in == "columns" else (25, 27)  # its best block sizes
            plain = (partial(csv.read_csv, file, csv.ReadOptions(block_size=2**k)) for k in sizes)
            ours, *theirs = seconds(partial(read, file, label="status"), *plain, budget=scale)
            yield (
                f"CSV, 200 samples in {samples_in}, {p:,} genes",
                duration(ours),
                f"{ours / min(theirs):.2f}× PyArrow's time",
            )
            write_table(file, 10 * p, samples_in)
            (larger,) = seconds(partial(read, file, label="status"), budget=0, least=2)
            yield (
                f"CSV, 200 samples in {samples_in}, {10 * p:,} genes",
                duration(larger),
                f"{larger / ours:.1f}× the time for {p:,}",
            )


def columnar(scale: float) -> Rows:
    p = int(50_000 * scale)
    X = np.random.default_rng(0).normal(8, 2, (200, p))
    with tempfile.TemporaryDirectory() as folder:
        for samples_in, columns in (("columns", X), ("rows", X.T)):
            names = [f"r{i}" for i in range(columns.shape[1])]
            content = pa.table({"name": names} | {f"c{j}": c for j, c in enumerate(columns)})
            parquet.write_table(content, file := Path(folder, "table.parquet"))
            calls = (
                partial(read, file, samples_in=samples_in),
                lambda f=file: parquet.ParquetFile(f).read(),
            )
            ours, theirs = seconds(*calls, budget=scale)
            yield (
                f"Parquet, 200 samples in {samples_in}, {p:,} genes",
                duration(ours),
                f"{ours / theirs:.2f}× PyArrow's time",
            )


def refusal(scale: float) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "bomb.gz")).write_bytes(gzip.compress(b"0," * 2**23) * 600)
        time, growth = in_fresh_process(
            "import time, dap.io\n"
            "before, start = peak(), time.perf_counter()\n"
            f"try: dap.io.read({str(file)!r}, max_mb={2000 * scale})\n"
            "except ValueError: print(time.perf_counter() - start, peak() - before)"
        )
    yield (
        "Refusing a 10 MB gzip that expands to 10 GB",
        f"{duration(time)} and {growth / 1e6:.0f} MB",
        "",
    )


if __name__ == "__main__":
    run_measures(__doc__, "reading", [text, columnar, refusal])
