"""Which class of model holds a decision, and `load`."""

from __future__ import annotations

from dap._models.best_model import BestModel
from dap._models.coupled import Coupled
from dap._models.ensemble import Ensemble
from dap._models.model import Model
from dap._models.pair import Pair
from dap._models.pairwise import PairwiseModel
from dap._support.types import FilePath

MODEL_OF: dict[type, type] = {Pair: Model, Coupled: PairwiseModel, Ensemble: BestModel}


def load(file: FilePath) -> Model | PairwiseModel | BestModel:
    """Read a model written by `save`. Nothing in the file is executed.

    Raises:
        ModelFileError: The file is not a model, is damaged, or is from a newer release.
    """
    from dap._models.storage import read  # only now, to keep `import dap` quick

    fields = read(file)
    return MODEL_OF[type(fields["decision"])](**fields)
