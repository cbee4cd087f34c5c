"""The method in plain NumPy, sharing no code with the package, and data to try it on."""

import numpy as np
from scipy.special import expit
from scipy.stats import multivariate_normal


def sample(n=40, p=30, seed=0, shift=1.0):
    """Two unbalanced, interleaved classes with unequal spread; up to three features differ."""
    rng = np.random.default_rng(seed)
    y = rng.permutation(np.arange(n) % 5 < 2).astype(int)
    X = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
    X[y == 1] *= 1.5
    X[y == 1, :3] += 1.5 * shift
    return X, y


def several_classes(n_classes=4, per_class=20, p=40, seed=0):
    y = np.tile(np.arange(n_classes), per_class)
    X = np.random.default_rng(seed).standard_normal((len(y), p))
    X[np.arange(len(y)), y] += 4
    return X, y


class Standardized:
    def __init__(self, X, y, shrinkage=0.0):
        centred = X - X.mean(axis=0)
        raw = [centred[y == label] for label in np.unique(y)]
        self.pooled = sum(len(block) * block.var(axis=0) for block in raw) / (len(X) - 2)
        squares = [np.mean(block**2, axis=0) + shrinkage * self.pooled for block in raw]
        self.scales = np.sqrt(np.column_stack(squares))
        inverse = np.where(np.ptp(X, axis=0)[:, None] > 0, 1 / np.maximum(self.scales, 1e-100), 0)
        self.blocks = [block * inverse[:, g] for g, block in enumerate(raw)]
        self.ridge = shrinkage * self.pooled[:, None] * inverse**2

    def coefficients(self, model):
        V = np.zeros(self.scales.shape)
        V[model.support] = model.directions
        return V * self.scales

    def _terms(self, model):
        V = self.coefficients(model)
        e = [1 - 2 * g - block @ V[:, g] for g, block in enumerate(self.blocks)]
        r = np.column_stack([e[g] @ block / len(block) for g, block in enumerate(self.blocks)])
        q = np.mean(e[0] ** 2) + np.mean(e[1] ** 2) + np.sum(self.ridge * V**2)
        return V, e, r - self.ridge * V, q

    def correlations(self, model):
        return self._terms(model)[2]

    def objective(self, model):
        V, _, _, q = self._terms(model)
        return q / 2 + model.lam * np.linalg.norm(V, axis=1).sum()

    def gap(self, model):
        _, e, r, q = self._terms(model)
        t = min(1, model.lam / np.linalg.norm(r, axis=1).max())
        return self.objective(model) - (t * (e[0].mean() - e[1].mean()) - t * t * q / 2)


def posterior(train, y, test, covariances, priors=None):
    """Of class 1, for Gaussian classes with these covariances."""
    priors = np.bincount(y) / len(y) if priors is None else priors
    scores = [
        multivariate_normal(train[y == g].mean(axis=0), covariances[g]).logpdf(test)
        + np.log(priors[g])
        for g in (0, 1)
    ]
    return expit(scores[1] - scores[0])


def rule_4(model, X, y, X_test, priors=None):
    V = model.directions[:, : min(len(model.support), 2)]
    train, test = X[:, model.support] @ V, X_test[:, model.support] @ V
    ridge = model.shrinkage * (V.T * Standardized(X, y).pooled[model.support]) @ V
    return posterior(train, y, test, [np.cov(train[y == g].T) + ridge for g in (0, 1)], priors)


def assert_probabilities(model, X):
    probabilities = model.predict_proba(X)
    assert np.isfinite(probabilities).all()
    assert (probabilities >= 0).all()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_array_equal(model.classes[probabilities.argmax(axis=1)], model.predict(X))
