"""Discriminant analysis via projections: a sparse quadratic classifier for wide data.

best = dap.fit_best(X, y)  # dap.fit_cv(X, y) is exactly the paper's method
best.model.predict(X_new), best.model.selected_names
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from dap._kernel import backend
from dap._models.best_model import BestModel
from dap._models.loading import load
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._path.fitting import fit, fit_path
from dap._path.path import PairwisePath, Path
from dap._support.errors import (
    ConvergenceWarning,
    DataWarning,
    DegenerateFeatureWarning,
    ModelFileError,
    NoEvidenceWarning,
)
from dap._tuning.fitting import fit_auto, fit_cv
from dap._tuning.result import CrossValidation

if TYPE_CHECKING:
    from dap._best.fitting import fit_best
    from dap._best.result import BestFit
    from dap._resampling.diagnosis import OperatingPoint
    from dap._resampling.evaluation import Evaluation, evaluate
    from dap._resampling.many import ManyFits, fit_many
    from dap._resampling.permutation import PermutationTest, permutation_test
    from dap._resampling.selection import Stability, stability

# Loaded on first use, to keep `import dap` quick.
_LAZY = {
    "BestFit": "dap._best.result",
    "fit_best": "dap._best.fitting",
    "Evaluation": "dap._resampling.evaluation",
    "OperatingPoint": "dap._resampling.diagnosis",
    "evaluate": "dap._resampling.evaluation",
    "ManyFits": "dap._resampling.many",
    "fit_many": "dap._resampling.many",
    "PermutationTest": "dap._resampling.permutation",
    "permutation_test": "dap._resampling.permutation",
    "Stability": "dap._resampling.selection",
    "stability": "dap._resampling.selection",
}
_SUBMODULES = ("datasets", "io", "plot", "sklearn")

__all__ = [
    "BestFit",
    "BestModel",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "DegenerateFeatureWarning",
    "Evaluation",
    "ManyFits",
    "Model",
    "ModelFileError",
    "NoEvidenceWarning",
    "OperatingPoint",
    "PairwiseModel",
    "PairwisePath",
    "Path",
    "PermutationTest",
    "Stability",
    "backend",
    "evaluate",
    "fit",
    "fit_auto",
    "fit_best",
    "fit_cv",
    "fit_many",
    "fit_path",
    "load",
    "permutation_test",
    "stability",
]


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    if name in _SUBMODULES:
        return importlib.import_module(f"dap.{name}")
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("sparse-dap")
    raise AttributeError(f"module 'dap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "datasets"])
