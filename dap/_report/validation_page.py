"""The report on a validation."""

from __future__ import annotations

from typing import Any

import dap
from dap._report import summaries
from dap._report.page import filled_in, held_out_sections
from dap.io import Dataset


def render(
    model_name: str,
    title: str,
    data: Dataset,
    labels: Any,
    model: Any,
    validation: dap.Validation,
    cautions: list[str],
) -> str:
    return filled_in(
        "validation.html",
        title=title,
        model_name=model_name,
        n_selected=len(model.support),
        data=summaries.of_data(data),
        n_groups=None if data.groups is None else len(set(data.groups.tolist())),
        validation=summaries.of_validation(validation),
        cautions=cautions,
        version=dap.__version__,
        **held_out_sections(validation, labels, validation.confusion.sum(axis=1).tolist()),
    )
