"""Tables as people save them give the result of the clean one, in both orientations."""

import csv
import datetime
import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dap.io import read
from dap.io._formats import delimited

SAMPLES = [f"TCGA-{k:02d}" for k in range(12)]
GENES = ["TP53", "SEPT2", "HLA-A", "MARCH1", "ID1", "Café"]
LABELS = ["tumour", "normal"] * 6
X = np.random.default_rng(0).uniform(-50, 2000, (12, 6)).round(2)


def cells(samples_in):
    rows = [["name", *GENES, "status"]]
    rows += [
        [s, *values, label] for s, values, label in zip(SAMPLES, X.tolist(), LABELS, strict=True)
    ]
    return rows if samples_in == "rows" else [list(column) for column in zip(*rows, strict=True)]


def text(rows, delimiter=",", **dialect):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return stream.getvalue()


def each(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def numbers(rows, change):
    return each(rows, lambda cell: change(cell) if isinstance(cell, float) else cell)


def renamed(rows, names):
    return each(rows, lambda cell: names.get(cell, cell))


def workbook(rows, **other_sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for name, content in {**other_sheets, "data": rows}.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


SAVED = {
    "clean": text,
    "tabs": lambda r: text(r, "\t"),
    "pipes": lambda r: text(r, "|"),
    "gzip": lambda r: gzip.compress(text(r).encode()),
    "bom": lambda r: text(r).encode("utf-8-sig"),
    "utf-16": lambda r: text(r, "\t", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda r: text(r).encode("utf-16-be"),
    "windows-1252": lambda r: text(r).encode("cp1252"),
    "old mac": lambda r: text(r, lineterminator="\r"),
    "decimal commas": lambda r: text(numbers(r, lambda v: str(v).replace(".", ",")), ";"),
    "quoted decimal commas": lambda r: text(numbers(r, lambda v: str(v).replace(".", ","))),
    "german thousands": lambda r: text(numbers(r, german), ";"),
    "english thousands": lambda r: text(numbers(r, lambda v: f"{v:,.2f}")),
    "exponents": lambda r: text(numbers(r, lambda v: f"{v:+.6E}")),
    "all quoted": lambda r: text(r, quoting=csv.QUOTE_ALL),
    "padded": lambda r: text(each(r, lambda cell: f" {cell} ")),
    "aligned": lambda r: "\n".join("".join(f"{cell:>12}" for cell in row) for row in r),
    "short header": lambda r: text([r[0][1:], *r[1:]], "\t"),
    "write.table": lambda r: text([r[0][1:], *r[1:]], " ", quoting=csv.QUOTE_NONNUMERIC),
    "blank corner": lambda r: text([["", *r[0][1:]], *r[1:]]),
    "trailing delimiters": lambda r: text([r[0], *([*row, ""] for row in r[1:])]),
    "titles": lambda r: text([["Study 7, final"], ["Exported", "2020-01-01"], [], *r]),
    "comments": lambda r: "# a, b; c\n#\n" + text(r) + "# end\n",
    "blank rows": lambda r: text([[], *r[:3], [""] * 8, [], *r[3:], [], ["End of report"]]),
    "row numbers": lambda r: text([[k or "", *row] for k, row in enumerate(r)]),
    "annotations": lambda r: text(
        [[row[0], f'a "b", c\nd {k % 2}' if k else "note", *row[1:]] for k, row in enumerate(r)]
    ),
    "dates": lambda r: text(renamed(r, {"SEPT2": "2-Sep", "MARCH1": "Mar-01"})),
    "label spelling": lambda r: (
        text(r).replace("tumour", " Tumour", 1).replace("normal", "NORMAL ", 1)
    ),
    "xlsx": workbook,
    "xlsx with dates and notes": lambda r: workbook(
        [["Title"], [], *renamed(r, {"SEPT2": datetime.date(2021, 9, 2)})], about=[["Read me"]]
    ),
}


@pytest.fixture
def write(tmp_path):
    def written(content, name="data"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return written


@pytest.mark.parametrize("block", [2**20, 100])
@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("way", SAVED)
def test_as_people_save_them(way, samples_in, block, write, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", block)
    data = read(write(SAVED[way](cells(samples_in))), label="status")
    assert (data.samples, data.features, data.y.tolist()) == (SAMPLES, GENES, LABELS)
    assert data.samples_in == samples_in
    np.testing.assert_array_equal(data.X, X)


def without_labels(samples_in):
    rows = cells(samples_in)
    return [row[:-1] for row in rows] if samples_in == "rows" else rows[:-1]


SHEET = [["sample", "status"], *map(list, zip(SAMPLES, LABELS, strict=True))]
SHEETS = {
    "reversed": text([SHEET[0], *SHEET[:0:-1]]),
    "no header": text(SHEET[:0:-1], "\t"),
    "short header": text([["status"], *SHEET[1:]], " "),
    "title": text([["Clinical data"], *SHEET], ";"),
    "repeats and strangers": text(
        [*SHEET, SHEET[1], [SAMPLES[1], ""], ["other", "[Not Evaluated]"]]
    ),
    "row numbers": text([[k or "", *row[::-1]] for k, row in enumerate(SHEET)]),
    "turned": text(zip(*SHEET, strict=True)),
    "xlsx": workbook(SHEET),
}


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("way", SHEETS)
def test_sheets_are_joined_by_name_even_after_r_rewrote_it(way, samples_in, write):
    file = write(text(without_labels(samples_in)).replace("TCGA-", "TCGA."))
    for label in [None] if way == "no header" else [None, "status"]:
        data = read(file, write(SHEETS[way], "sheet"), label)
        assert data.y.tolist() == LABELS
        np.testing.assert_array_equal(data.X, X)


def test_a_sheet_is_never_joined_by_position(write):
    numbered = [[k or "", *row[1:]] for k, row in enumerate(without_labels("rows"))]
    sheet = write(text([[k or "", row[1]] for k, row in enumerate(SHEET)]), "sheet")
    for rows in (numbered, without_labels("rows"), [row[1:] for row in numbered]):
        with pytest.raises(ValueError, match="never joined by position"):
            read(write(text(rows)), sheet, "status", samples_in="rows")


def test_a_sheet_that_contradicts_itself(write):
    with pytest.raises(ValueError, match="'TCGA-00' different labels: tumour, normal"):
        read(write(text(without_labels("rows"))), write(text([*SHEET, ["TCGA-00", "normal"]]), "s"))


@pytest.mark.parametrize(
    ("heading", "values", "position"),
    [
        ("patient_id", [7, 7, 3, 3, 9, 9, 1, 1, 4, 4, 2, 2], 3),
        ("SampleID", range(500, 380, -10), 7),
        ("Unnamed: 0", range(12), 0),
        ("anything", range(1, 13), 4),
        ("chart", [88121 + 7919 * k % 1000 for k in range(12)], 0),
    ],
)
def test_identifiers_never_become_features(heading, values, position, write):
    rows = [row[1:] for row in cells("rows")]
    for row, value in zip(rows, [heading, *values], strict=True):
        row.insert(position, value)
    assert read(write(text(rows)), label="status").features == GENES
    assert heading in read(write(text(rows)), label="status", keep=[heading]).features


def test_numeric_gene_annotations_are_not_samples(write):
    rows = [
        [*row[:1], "Length" if k == 0 else 1000 + 37 * k, *row[1:]]
        for k, row in enumerate(without_labels("columns"))
    ]
    rows[0][0] = "Geneid"
    assert read(write("# Program:featureCounts\n" + text(rows, "\t"))).samples == SAMPLES


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
def test_numeric_names_and_labels(samples_in, write):
    names = {name: f"{7 * k % 12 + 100:04d}" for k, name in enumerate(SAMPLES)} | {
        "tumour": 1,
        "normal": 0.0,
    }
    genes = dict(zip(GENES, ["7157", "4735", "3105", "55016", "3397", "44621"], strict=True))
    data = read(write(text(renamed(cells(samples_in), names | genes))), label="status")
    assert (data.samples, data.features) == ([names[s] for s in SAMPLES], list(genes.values()))
    assert data.y.tolist() == ["1", "0"] * 6
    np.testing.assert_array_equal(data.X, X)


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
def test_features_are_found_by_name(samples_in, write):
    file = write(text(renamed(cells(samples_in), {"HLA-A": "HLA.A", "ID1": "TP53", X[0, 5]: "NA"})))
    data = read(file, features=["HLA-A", "TP53.1", "SEPTIN2", "TP53"])
    np.testing.assert_array_equal(data.X, X[:, [2, 4, 1, 0]])
    with pytest.raises(ValueError, match=r"lacks 1 feature.*: BRCA1"):
        read(file, features=["TP53", "BRCA1"])


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("word", ["", "NA", "#N/A", "nan"])
def test_missing_values(word, samples_in, write):
    file = write(text(renamed(cells(samples_in), {X[3, 2]: word})))
    with pytest.raises(ValueError, match=r"sample 'TCGA-03', feature 'HLA-A'.*missing="):
        read(file, label="status")
    np.testing.assert_array_equal(
        read(file, label="status", missing="drop-samples").X, np.delete(X, 3, 0)
    )
    np.testing.assert_array_equal(
        read(file, label="status", missing="drop-features").X, np.delete(X, 2, 1)
    )
    assert np.argwhere(np.isnan(read(file, label="status", missing="keep").X)).tolist() == [[3, 2]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no table"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01" + bytes(range(256)), "binary"),
        (gzip.compress(text(cells("rows")).encode())[:-30], "cut short"),
        (workbook(cells("rows"))[:500], "damaged"),
        (workbook(cells("rows"), copy=cells("rows")), "sheet="),
        (text(cells("rows")[1:]), "needs a header"),
        (text(renamed(cells("rows"), {"status": "outcome"})), "label= could be.*'outcome'"),
        (
            text(renamed(cells("rows"), {X[3, 2]: "<0.1"})),
            "'<0.1' at sample 'TCGA-03', feature 'HLA-A'",
        ),
        (text(renamed(cells("rows"), {X[3, 2]: "Inf"})), "'TCGA-03', feature 'HLA-A' is infinite"),
        (text(cells("rows")).replace(str(X[3, 2]), "1,5"), "line 5 has more fields"),
        (text(cells("rows")).replace("TCGA-03", '"TCGA-03'), "quote"),
        (text(numbers(cells("rows"), lambda v: f"{round(v):,}"), "\t"), "decimal="),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_what_cannot_be_read_says_why(content, message, write):
    with pytest.raises(ValueError, match=message):
        read(write(content), label="status")


def test_an_ambiguous_orientation_names_the_flag(write):
    file = write(text(without_labels("columns")))
    with pytest.raises(ValueError, match="samples_in="):
        read(file)
    np.testing.assert_array_equal(read(file, samples_in="columns").X, X)


def test_parquet(tmp_path):
    frame = pd.DataFrame(X, SAMPLES, GENES)
    frame.assign(status=pd.Categorical(LABELS)).to_parquet(tmp_path / "rows")
    frame.T.rename_axis("gene").to_parquet(tmp_path / "columns")
    by_rows = read(tmp_path / "rows", label="status")
    assert by_rows.y.tolist() == LABELS
    for data in (by_rows, read(tmp_path / "columns")):
        assert (data.samples, data.features) == (SAMPLES, GENES)
        np.testing.assert_array_equal(data.X, X)


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
def test_r_writes_row_numbers_under_a_short_header_that_starts_with_the_names(samples_in, write):
    header, *rows = cells(samples_in)
    content = text([header, *([str(k + 1), *row] for k, row in enumerate(rows))], " ")
    data = read(write(content), label="status")
    assert (data.samples, data.features) == (SAMPLES, GENES)
    np.testing.assert_array_equal(data.X, X)


def test_a_first_sample_is_not_taken_for_gene_names(write):
    file = write(text(row[1:] for row in without_labels("columns")))
    for data in (read(file, write(text(SHEET), "sheet")), read(file, samples_in="columns")):
        np.testing.assert_array_equal(data.X, X)
        assert data.features[0] == "row 1"


def test_names_that_start_like_comments(write):
    file = write(text(without_labels("rows")).replace("TCGA-", "#"))
    assert read(file, write(text(SHEET).replace("TCGA-", "#"), "sheet")).y.tolist() == LABELS


def test_other_code_pages(write):
    plain = text(cells("rows")).replace("é", "e")
    cyrillic = write(plain.replace("tumour", "Опухоль").encode("cp1251"))
    assert read(cyrillic, label="status").y[0] == "Опухоль"
    chinese = write(plain.replace("tumour", "肿瘤组织").encode("gbk"))
    assert any("not UTF-8" in n and "encoding=" in n for n in read(chinese, label="status").notes)
    assert read(chinese, label="status", encoding="gbk").y[0] == "肿瘤组织"
    marked = write(plain.replace("tumour", "肿瘤组织").encode("utf-16"))
    assert read(marked, label="status", encoding="gbk").y[0] == "肿瘤组织"


def test_three_decimals_between_semicolons(write):
    logs = text(numbers(cells("rows"), lambda v: f"{7 + v / 1000:.3f}"), ";")
    np.testing.assert_allclose(read(write(logs), label="status").X, 7 + X / 1000, atol=1e-3)
    counts = write(text(numbers(cells("rows"), lambda v: f"{round(v):,}".replace(",", ".")), ";"))
    with pytest.raises(ValueError, match="decimal="):
        read(counts, label="status")
    np.testing.assert_array_equal(read(counts, label="status", decimal=",").X, X.round())


def test_labels_on_another_sheet_of_the_workbook(write):
    file = write(workbook(without_labels("columns"), clinical=[[*row, "x"] for row in SHEET]))
    with pytest.raises(ValueError, match="labels_sheet="):
        read(file, file, "status", sheet="data")
    assert read(file, file, "status", sheet="data", labels_sheet="clinical").y.tolist() == LABELS


def test_a_line_of_units_is_left_out_with_a_note(write):
    header, *rows = cells("rows")
    data = read(write(text([header, ["unit", *["ng/ml"] * 6, ""], *rows])), label="status")
    np.testing.assert_array_equal(data.X, X)
    assert "left out lines of text among the samples: unit" in data.notes


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("features", [GENES, range(1100, 1112, 2)], ids=["genes", "wavelengths"])
def test_files_that_were_joined_are_read_if_their_headers_agree(write, samples_in, features):
    header, *rows = renamed(cells(samples_in), dict(zip(GENES, features, strict=True)))

    def joined(second_header):
        parts = text([header, *rows[:4]]), text([second_header, *rows[4:]], quoting=csv.QUOTE_ALL)
        return read(write(b"".join(part.encode("utf-8-sig") for part in parts)), label="status")

    for second_header in header, [str(name).upper() for name in header]:
        data = joined(second_header)
        np.testing.assert_array_equal(data.X, X)
        assert (data.samples, data.y.tolist()) == (SAMPLES, LABELS)
        assert "skipped 1 repeat(s) of the header" in data.notes
    corner, first, second, *others = header
    with pytest.raises(ValueError, match=f"has '{second}' where the first has '{first}'"):
        joined([corner, second, first, *others])


def test_a_second_header_may_lack_a_remark_but_not_move_the_labels(write):
    header, *rows = ([*row, "remark"] for row in cells("rows"))

    def joined(*last_headings):
        second_header = [*header[:-2], *last_headings]
        return read(write(text([header, *rows[:6], second_header, *rows[6:]])), label="status")

    assert joined("status", "").y.tolist() == LABELS
    with pytest.raises(ValueError, match="has 'remark' where the first has 'status'"):
        joined("remark", "status")


@pytest.mark.parametrize("samples_in", ["rows", "columns"])
@pytest.mark.parametrize("heading", ["name", "name.1"])
def test_files_side_by_side_are_read_if_their_rows_line_up(write, samples_in, heading):
    header, *rows = without_labels(samples_in)

    def joined(second_rows):
        left = [row[:4] for row in [header, *rows]]
        right = [[heading, *header[4:]], *([row[0], *row[4:]] for row in second_rows)]
        return read(write(text(map(list.__add__, left, right))), write(text(SHEET), "sheet"))

    np.testing.assert_array_equal(joined(rows).X, X)
    with pytest.raises(ValueError, match=f"column 5 has '{rows[-1][0]}' beside '{rows[0][0]}'"):
        joined(rows[::-1])


def test_values_that_equal_numeric_headings_are_no_header(write):
    rows = [["0", "1", "2", "status"], *([0, 1, 2 + k % 3, LABELS[k]] for k in range(12))]
    assert len(read(write(text(rows)), label="status").X) == 12


def test_a_covariate_from_the_sheet_is_numbers_or_two_words(write):
    file = write(text(without_labels("rows")))

    def with_sex(*codes):
        sheet = [[*row, sex] for row, sex in zip(SHEET, ["sex", *codes * 4], strict=True)]
        return read(file, write(text(sheet), "sheet"), "status", covariates=["sex"])

    assert with_sex(0, 1, 1).X[:, -1].tolist() == [0, 1, 1] * 4
    assert with_sex("F", "M", "M").X[:, -1].tolist() == [0, 1, 1] * 4
    with pytest.raises(ValueError, match=r"'sex'.*'F', 'M', 'X'"):
        with_sex("F", "M", "X")
