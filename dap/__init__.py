"""Discriminant analysis via projections: a sparse quadratic classifier for wide data.

best = dap.fit_best(X, y)  # dap.fit_cv(X, y) is the paper's method
best.model.predict(X_new), best.model.selected_names
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from dap import _old_pickles
from dap._kernel import backend
from dap._models.best_model import BestModel
from dap._models.loading import load
from dap._models.model import Model
from dap._models.pairwise import PairwiseModel
from dap._paper.fitting import fit, fit_auto, fit_cv, fit_path
from dap._paper.path import PairwisePath, Path
from dap._paper.result import CrossValidation
from dap._support.errors import (
    ConvergenceWarning,
    DataWarning,
    DegenerateFeatureWarning,
    ModelFileError,
    NoEvidenceWarning,
)

if TYPE_CHECKING:
    from dap._blend.fitting import fit_best
    from dap._blend.result import BestFit
    from dap._resampling.calls import OperatingPoint
    from dap._resampling.evaluation import evaluate
    from dap._resampling.many import ManyFits, fit_many
    from dap._resampling.permutation import PermutationTest, permutation_test
    from dap._resampling.result import Evaluation
    from dap._resampling.stability import Stability, stability
    from dap._resampling.validation import Validation, validate

# Loaded on first use, to keep `import dap` quick.
_LAZY = {
    "BestFit": "dap._blend.result",
    "fit_best": "dap._blend.fitting",
    "Evaluation": "dap._resampling.result",
    "Validation": "dap._resampling.validation",
    "validate": "dap._resampling.validation",
    "OperatingPoint": "dap._resampling.calls",
    "evaluate": "dap._resampling.evaluation",
    "ManyFits": "dap._resampling.many",
    "fit_many": "dap._resampling.many",
    "PermutationTest": "dap._resampling.permutation",
    "permutation_test": "dap._resampling.permutation",
    "Stability": "dap._resampling.stability",
    "stability": "dap._resampling.stability",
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
    "Validation",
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
    "validate",
]

_old_pickles.register()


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
