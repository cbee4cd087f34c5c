"""`dap predict`."""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np

from dap._cli.new_data import known_labels, load_and_read
from dap._cli.output import Cautions, as_csv, check_outputs, print_notes, write_or_print
from dap._inputs.tables import Named
from dap._models.novelty import NOVEL, WILD
from dap._models.storage import file_text
from dap._support.errors import flag, listing

_GO_WITH = {
    "cohort_mix": "adapt",
    "label": "adapt",
    "save_adapted": "adapt",
    "positive": "threshold",
}


def run(arguments: argparse.Namespace, cautions: Cautions) -> None:
    outputs = [arguments.out, arguments.save_adapted]
    check_outputs(outputs, [arguments.model, arguments.data, arguments.labels])
    for name, needed in _GO_WITH.items():
        if getattr(arguments, name) and not getattr(arguments, needed):
            raise ValueError(f"{flag(name)} needs {flag(needed)}")
    model, data = load_and_read(arguments, unlabelled="keep")
    X, batches = Named(data.X, data.samples, data.features), data.batches
    if arguments.adapt:
        mix = _cohort_mix(model, arguments.cohort_mix)
        model, batches = model.adapt(X, known_labels(model, data), mix), None
        data.notes.append(f"adapted the model to these {len(data.samples):,} samples")
    answers, novelty = model.answers(X, batches), model.novelty(X, batches)

    labels = list(map(str, model.classes.tolist()))
    columns: dict[str, Any] = {"sample": data.samples}
    columns["class"] = np.where(answers.blank, "", np.array(labels)[model.calls(answers)]).tolist()
    for label, probabilities in zip(labels, answers.probabilities.tolist(), strict=True):
        columns[f"p_{label}"] = [float(f"{p:.10g}") for p in probabilities]
    if arguments.mark_outlying:
        columns["outlying"] = np.where(novelty <= NOVEL, "no", "yes").tolist()
    text = as_csv([columns, *zip(*columns.values(), strict=True)])
    adapted = {arguments.save_adapted: file_text(model)} if arguments.save_adapted else None
    write_or_print(arguments.out, text, adapted)
    print_notes(data.notes)
    if (wild := novelty > WILD).any() and not any("far outside" in t for t in cautions.texts()):
        cautions.add(
            f"{wild.sum():,} outlying sample(s) lie far outside the training data, so their "
            f"predictions may be wrong: {listing(np.array(data.samples)[wild], 20)}"
        )


def _cohort_mix(model: Any, texts: list[str] | None) -> Any:
    if texts is None or texts == ["training"]:
        return texts and "training"
    shares = dict.fromkeys(map(str, model.classes.tolist()), 0.0)
    for name, _, share in (text.rpartition("=") for text in texts):
        if name not in shares or not share.replace(".", "", 1).isdigit():
            raise ValueError(
                f"--cohort-mix takes training, or CLASS=SHARE for the classes {listing(shares, 12)}"
            )
        shares[name] = float(share)
    if abs(sum(shares.values()) - 1) > 0.011:  # thirds may be given as 0.33
        raise ValueError(f"the shares of --cohort-mix must sum to 1, not {sum(shares.values()):g}")
    return [share / sum(shares.values()) for share in shares.values()]
