"""The rows as `fit_best`'s steps take them."""

import numpy as np

from dap._blend.training import Training
from dap._inputs.labels import encode
from dap._tuning.folds import make_folds
from dap._tuning.layout import Layout


def training_of(X, y, batches=None):
    labels = encode(y)
    layout = Layout(labels, make_folds(5, labels, np.random.default_rng(0)), None)
    rows = np.concatenate(layout.whole)
    return Training(X[rows], layout, None if batches is None else batches[rows], np.arange(0))
