"""The public model around a predictor, and `load`."""

from __future__ import annotations

from typing import Any

from dap._models.best_model import BestModel
from dap._models.coupled import Coupled
from dap._models.ensemble import Ensemble
from dap._models.model import Model
from dap._models.pair import Pair
from dap._models.pairwise import PairwiseModel
from dap._models.predictor import Predictor
from dap._support.types import FilePath

_PUBLIC: dict[type, type] = {Pair: Model, Coupled: PairwiseModel, Ensemble: BestModel}


def as_model(predictor: Predictor[Any]) -> Any:
    return _PUBLIC[type(predictor.decision)](predictor)


def load(file: FilePath) -> Model | PairwiseModel | BestModel:
    """Read a model written by `save`. Nothing in the file is executed.

    Raises:
        ModelFileError: The file is not a model, is damaged, or is from a newer release.
    """
    from dap._models.storage import read  # only now, to keep `import dap` quick

    return as_model(read(file))
