"""One method on one training and test set."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from rivals.common import Fitted
from scipy.special import log_softmax

import dap
from dap.datasets import simulate

Method = Callable[..., Fitted]  # of X, y and, where rows share subjects, groups
Data = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def ours(fit: Callable[..., dap.CrossValidation | dap.BestFit]) -> Method:
    def method(X: np.ndarray, y: np.ndarray, **groups: np.ndarray) -> Fitted:
        model = fit(X, y, **groups).model
        return Fitted(model.decision_function, len(model.support))

    return method


def simulated(model: int, p: int, repetition: int) -> Data:
    """100 + 100 training rows as in the paper, and 500 test rows."""
    return *simulate(model, p, 100, repetition), *simulate(model, p, 250, 10**6 + repetition)


def trial(method: Method, data: Data, probabilities: bool = False) -> dict[str, float]:
    """Tune, fit and classify."""
    X, y, X_test, y_test = data
    start = time.perf_counter()
    fitted = method(X, y)
    scores = fitted.scores(X_test)
    seconds = time.perf_counter() - start
    if scores.ndim == 1:
        scores = np.column_stack([np.zeros(len(scores)), scores])
    predicted = fitted.predict(X_test) if fitted.predict else scores.argmax(axis=1)
    result = {"seconds": seconds, "error": np.mean(predicted != y_test), "size": fitted.size}
    if probabilities:
        logs, truth = log_softmax(scores, axis=1), np.eye(scores.shape[1])[y_test]
        result["log_loss"] = -np.mean(logs[truth == 1])
        result["brier"] = np.mean(np.sum((np.exp(logs) - truth) ** 2, axis=1)) / 2
    return result
