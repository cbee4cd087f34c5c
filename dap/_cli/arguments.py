"""The commands and their flags."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable
from typing import Any, NoReturn

import dap
from dap._inputs import defaults
from dap._inputs.preprocessing import TRANSFORMS
from dap._support.errors import flag


def _word_and_value(text: str) -> str:
    if "=" not in text:
        raise argparse.ArgumentTypeError("must be WORD=NUMBER or WORD=missing, as in blank=0")
    return text


# Flags that are keywords of `dap.io.read`, under the same names.
READING: dict[str, dict[str, Any]] = {
    "samples_in": {"choices": ("rows", "columns"), "help": "where the file does not show it"},
    "id_column": {
        "metavar": "NAME",
        "help": "the column of names: of samples if they are in rows, else of features",
    },
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "layer": {"metavar": "NAME", "help": "the layer of an h5ad file, or raw"},
    "feature_type": {
        "metavar": "TYPE",
        "help": "of Cell Ranger's or an h5ad's features, such as 'Antibody Capture', or all",
    },
    "sample_prefix": {
        "metavar": "TEXT",
        "help": "what starts the samples' headings, as 'LFQ intensity'; or '*.AVG_Signal'",
    },
    "long": {
        "metavar": ("SAMPLE", "FEATURE", "VALUE"),
        "nargs": 3,
        "help": "the columns of a table that has a row for each value",
    },
    "read_as": {
        "metavar": "WORD=VALUE",
        "action": "append",
        "type": _word_and_value,
        "help": "what a word stands for: Undetermined=40, '<*=missing', blank=0; may be repeated",
    },
    "delimiter": {
        "metavar": "CHAR",
        "type": lambda text: {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text),
        "help": "a character, 'tab' or 'space'",
    },
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "'.' or ','"},
    "encoding": {"metavar": "NAME", "help": "a code page such as cp1250"},
    "max_mb": {
        "metavar": "MB",
        "type": float,
        "help": f"refuse larger input (default: {defaults.MAX_MB})",
    },
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _at_least(least: int) -> Callable[[str], int]:
    def number(text: str) -> int:
        if not text.isdigit() or int(text) < least:
            raise argparse.ArgumentTypeError(f"must be a whole number of at least {least}")
        return int(text)

    return number


def _probability(text: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError("must be a number between 0 and 1")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dap", description="Sparse quadratic classification of wide data.")
    parser.add_argument("--version", action="version", version=f"sparse-dap {dap.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    fit = command("fit", "tune and fit a model")
    fit.add_argument("--out", metavar="FILE", help="save the model here, as JSON")
    fit.add_argument("--report", metavar="FILE", help="write an HTML report")
    _add_training(fit)

    predict = command("predict", "classify new samples")
    _add_new_data(predict)
    predict.add_argument("--out", metavar="FILE", help="write CSV here (default: standard output)")
    predict.add_argument(
        "--mark-outlying",
        action="store_true",
        help="add a column: is the sample unlike its class, as one of a class that training lacked "
        "may be? About one in twenty ordinary samples is marked too",
    )
    _add_adapting(predict)
    _add_reading(predict)

    validate = command("validate", "score a model on labelled samples that it has never seen")
    _add_new_data(validate)
    validate.add_argument("--report", metavar="FILE", help="write an HTML report")
    validate.add_argument("--json", action="store_true", help="print JSON, for scripts")
    prevalence = "of the positive class where the model will be used, for the predictive values"
    validate.add_argument("--prevalence", metavar="SHARE", type=_probability, help=prevalence)
    _add_labels(validate)
    _add_reading(validate)

    export = command("export", "write a model's formula as a table")
    export.add_argument("model", help="a file written by `dap fit --linear` or `--paper`")
    export.add_argument("--out", metavar="FILE", help="write CSV here (default: standard output)")

    _add_training(command("evaluate", "estimate the error, tuning inside each split"))

    demo = command("demo", "fit two examples")
    demo.add_argument("--report", metavar="FILE", help="write an HTML report of the first")
    return parser


def _add_training(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data",
        help="delimited text, xlsx, Parquet, GCT, ADAT, GEO matrix, h5ad or Cell Ranger output",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    add = _add_labels(parser)
    add("--keep-case", action="store_true", help="keep labels apart that differ only by case")
    add("--batches", metavar="NAME", help="the column of cohorts, sites or plates")
    model = parser.add_argument_group("model")
    method, add = model.add_mutually_exclusive_group().add_argument, model.add_argument
    method("--best", action="store_true", help="the most accurate fit, which is the default")
    method("--paper", action="store_true", help="Gaynanova and Wang's method")
    method("--auto", action="store_true", help="their model, with shrinkage and rule tuned too")
    add("--linear", action="store_true", help="a formula with one weight for each feature")
    budget = f"the most features to use (default: {defaults.MAX_FEATURES})"
    add("--max-features", metavar="N", type=_at_least(1), help=budget)
    included = "features, or columns of the sheet, that are always in the model"
    add("--include", metavar="NAME", nargs="+", default=[], help=included)
    _add_threshold(add)
    add("--priors", choices=("balanced",), help="give every class the same weight, however rare")
    add(
        "--transform",
        choices=(*TRANSFORMS, "none"),
        help="log2(1 + x), that of counts per million, or ln(1 + counts per 10,000). By default "
        "there is none, unless the values are counts whose totals differ between the classes",
    )
    add("--missing", choices=("error", "drop-features", "drop-samples", "impute"), default="error")
    add("--exclude", metavar="NAME", nargs="+", default=[], help="features to leave out")
    add("--keep", metavar="NAME", nargs="+", default=[], help="features that look like identifiers")
    for name, least, default, purpose in (
        ("--folds", 2, defaults.FOLDS, "for tuning"),
        ("--splits", 1, defaults.SPLITS, "for the error estimate"),
        ("--seed", 0, defaults.SEED, "for folds and splits"),
    ):
        text = f"{purpose} (default: {default})"
        add(name, metavar="N", type=_at_least(least), default=default, help=text)
    add("--jobs", metavar="N", type=_at_least(1), help="workers (default: one for each processor)")
    _add_reading(parser)


def _add_labels(parser: argparse.ArgumentParser) -> Callable[..., Any]:
    group = parser.add_argument_group("labels")
    add, grouping = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--label", metavar="NAME", help="the column, row or characteristic with the classes")
    add("--labels", metavar="FILE", help="a sheet joined by sample name, or a CLS file")
    add("--labels-sheet", metavar="NAME", help="the sheet, if --labels is a workbook")
    add("--labels-id-column", metavar="NAME", help="the sheet's column of sample names")
    add("--classes", metavar="NAME", nargs="+", help="keep only these classes")
    subjects = "the column of subjects, whose samples are no separate evidence (default: any found)"
    grouping("--groups", metavar="NAME", help=subjects)
    grouping("--no-groups", action="store_true", help="take the samples as independent")
    return add


def _add_threshold(add: Callable[..., Any]) -> None:
    add(
        "--positive", metavar="CLASS", help="the class for sensitivity, specificity and --threshold"
    )
    threshold = "call the positive class from this probability up"
    add("--threshold", metavar="P", type=_probability, help=threshold)


def _add_new_data(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", help="a file written by `dap fit`")
    add("data", help="a table with the model's features, in any order")
    add(
        "--missing",
        choices=("error", "drop-samples", "impute"),
        help="default: impute if the model was fitted so, otherwise error",
    )
    transform = "for raw data, if the model was fitted on transformed data"
    add("--transform", choices=TRANSFORMS, help=transform)
    add(
        "--absent",
        choices=("error", "zero"),
        default="error",
        help="zero: a feature that the file lacks is 0, as a taxon that no sample has",
    )
    batches = "the column of the model's batches (default: as in training, or else the likeliest)"
    add("--batches", metavar="NAME", help=batches)
    _add_threshold(add)


def _add_adapting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("another cohort").add_argument
    add(
        "--adapt",
        action="store_true",
        help="first align the model to these samples; it needs --cohort-mix or --label",
    )
    add(
        "--cohort-mix",
        metavar="CLASS=SHARE",
        nargs="+",
        help="as in: tumour=0.9 normal=0.1; or: training",
    )
    add(
        "--label",
        metavar="NAME",
        help="a column with the classes of some samples, such as controls",
    )
    add("--labels", metavar="FILE", help="a sheet that has that column, or the model's covariates")
    add("--save-adapted", metavar="FILE", help="save the aligned model, to classify single samples")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading (found from the file unless given)")
    for name, settings in READING.items():
        group.add_argument(flag(name), **settings)


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name in READING if (value := getattr(arguments, name)) is not None}
    if "read_as" in options:
        options["read_as"] = dict(text.rsplit("=", 1) for text in options["read_as"])
    return options


def label_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `dap.io.read` for labelled samples."""
    if arguments.label is None and arguments.labels is None:
        raise ValueError(
            "name the classes: --label for a column, row or characteristic of the table, or "
            "--labels for a sheet or CLS file"
        )
    classes = arguments.classes
    if classes and len(classes) == 1:  # one class is of no use, so this is a list with commas
        classes = classes[0].split(",")
    same = {name: getattr(arguments, name) for name in ("labels_sheet", "labels_id_column")}
    return {**same, "classes": classes, "groups": arguments.groups or not arguments.no_groups}
