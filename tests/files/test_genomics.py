"""GCT, CLS, GEO and h5ad; and the size limit."""

import gzip
import io
import tracemalloc

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse

from dap.io import read

X = [[1.5, 4], [2, 5], [3, -6]]
GCT_12 = "#1.2\n2\t3\nNAME\tDescription\ta\tb\tc\ng1\tna\t1.5\t2\t3\ng2\t17\t4\t5\t-6\n"
GCT_13 = (
    "#1.3\n2\t3\t2\t2\nid\tsymbol\tentrez\ta\tb\tc\ndose\tna\tna\t1\t0\t1\n"
    "kind\tna\tna\tU\tT\tU\ng1\tA\t12\t1.5\t2\t3\ng2\tB\t13\t4\t5\t-6\n"
)
GEO_HEAD = (
    '!Series_title\t"A study"\n\n!Sample_title\t"a"\t"b"\t"c"\n'
    '!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"\n'
    '!Sample_characteristics_ch1\t"kind: U"\t"age: 50"\t"kind: U"\n'
    '!Sample_characteristics_ch1\t"age: 40"\t"kind: T"\t""\n'
    '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\n'
)
GEO_END = "!series_matrix_table_end\n"
GEO = GEO_HEAD + '"g1"\t1.5\t2\t3\n"g2"\t4\t5\t-6\n' + GEO_END


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(content, name="data"):
    with open(name, "wb") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
    return name


def assert_is_the_example(data):
    assert (data.features, data.y.tolist()) == (["g1", "g2"], ["U", "T", "U"])
    np.testing.assert_array_equal(data.X, X)


@pytest.mark.parametrize("cls", ["# T U\nU T U", "# U T\n1 0 1", "#U\tT\r\nx\ty\tx\r\n"])
def test_gct_12_with_cls(cls):
    assert_is_the_example(read(file(GCT_12), file(f"3 2 1\n{cls}", "cls")))


@pytest.mark.parametrize(
    "content", [GCT_13, GEO, gzip.compress(GEO.replace("\n", "\r\n").encode())]
)
def test_labels_inside_the_file(content):
    assert_is_the_example(read(file(content), label="kind"))


def test_an_empty_series_matrix_is_explained_and_can_label_another_table():
    empty = file(GEO_HEAD + GEO_END, "series")
    with pytest.raises(ValueError, match=r"empty table.*supplementary"):
        read(empty, label="kind")
    assert_is_the_example(read(file(GCT_12), empty, "kind"))


@pytest.mark.parametrize(
    ("content", "labels", "message"),
    [
        (GCT_12.replace("2\t3\n", "3\t3\n", 1), None, "promises 3 genes"),
        (GCT_12, "4 2 1\n# T U\nU T U U", "labels 4 samples, but the table has 3"),
        (GCT_12, "3 2 1\n# T U\nU T", "promises 3 samples"),
        (GEO.removesuffix(GEO_END), None, "cut short"),
        (GEO, None, "label= could be 'kind', 'age'"),
        (b"\x89HDF\r\n\x1a\n junk", None, "damaged"),
    ],
)
def test_damage_is_named(content, labels, message):
    with pytest.raises(ValueError, match=message):
        read(file(content), labels and file(labels, "cls"), "other")


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_h5ad(form):
    obs = pd.DataFrame({"kind": pd.Categorical(["U", "T", "U", None])}, index=list("abcd"))
    var = pd.DataFrame(index=["g1", "g2"])
    anndata.AnnData(form(np.array([*X, [0, 0]], "f4")), obs, var).write_h5ad("data.h5ad")
    data = read("data.h5ad", label="kind")
    assert sparse.issparse(data.X) == (form is not np.array)
    assert (data.samples, data.y.tolist()) == (list("abc"), list("UTU"))
    np.testing.assert_array_equal(sparse.csr_matrix(data.X).toarray(), X)


def far_cell():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream)
    return stream.getvalue()


def hollow_h5ad():
    with h5py.File(stream := io.BytesIO(), "w") as store:
        store.create_dataset("X", (10**7, 10**7), "f8", chunks=(10, 10))
        store.create_group("obs"), store.create_group("var")
    return stream.getvalue()


BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 2**20) * 1000,
    "gct": lambda: GCT_12.replace("2\t3\n", "2000000000\t3000000000\n", 1),
    "ragged": lambda: "a," * 10**5 + "\n1,2" * 10**4,
    "xlsx": far_cell,
    "h5ad": hollow_h5ad,
    "parquet": lambda: pd.DataFrame({"a": np.zeros(3 * 10**7, bool)}).to_parquet(),
}


@pytest.mark.parametrize("name", BOMBS)
def test_input_past_the_limit_is_refused_in_little_memory(name):
    bomb = file(BOMBS[name]())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"size limit of 200 MB.*max_mb="):
            read(bomb, max_mb=200)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()
