"""The rows as `fit_best`'s steps take them."""

import numpy as np

from dap._blend.scales import both_scales
from dap._blend.training import Training
from dap._inputs.labels import encode
from dap._tuning.folds import Folds


def training_of(X, y):
    rows, labels = np.arange(len(y)), encode(y)
    fold_of = np.argsort(np.argsort(y, kind="stable")) % 5
    folds = Folds(labels, [(rows[fold_of != k], rows[fold_of == k]) for k in range(5)])
    return Training(both_scales(X, 1), folds, np.arange(0))
