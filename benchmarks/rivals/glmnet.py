"""R's `cv.glmnet`: an elastic net (alpha 0.5), tuned by 5-fold deviance at `lambda.min`."""

from __future__ import annotations

import numpy as np
from harness import r_session

from rivals.common import Array, Fitted, calibrated, folds

_FIT = """
two <- max(y) == 1
fit <- suppressWarnings(glmnet::cv.glmnet(
  x, factor(y), family = if (two) "binomial" else "multinomial",
  alpha = 0.5, nlambda = 50, foldid = fold, keep = TRUE))
best <- fit$index[1]
weights <- coef(fit, s = "lambda.min")
weights <- if (two) cbind(0, as.vector(weights)) else sapply(weights, as.vector)
rbind(if (two) cbind(0, fit$fit.preval[, best]) else fit$fit.preval[, , best], weights)
"""


def installed() -> bool:
    return r_session.has_package("glmnet")


def fit(X: Array, y: Array, groups: Array | None = None) -> Fitted:
    fold = np.empty(len(y))
    for number, (_, test) in enumerate(folds(y, groups), 1):
        fold[test] = number
    answer = r_session.numbers(_FIT, x=X, y=y, fold=fold).reshape(-1, y.max() + 1)
    out_of_fold, intercepts, weights = np.split(answer, [len(y), len(y) + 1])
    size = int(weights.any(axis=1).sum())
    return calibrated(Fitted(lambda test: test @ weights + intercepts, size), out_of_fold, y)
