"""The members: each is a grid of rules by size, scored out of fold and then blended."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from dap._best import ranking
from dap._best.screening import Evidence
from dap._best.training import Part, Training
from dap._best.weighing import Judge, behind
from dap._rules.factors import FactorRule
from dap._rules.linear import LinearRule, Standardized
from dap._rules.rule import ClassRule
from dap._support.progress import Progress
from dap._support.threads import poll, run_all
from dap._support.types import Array

_RUNGS = (1, 2, 3, 4, 6, 8, 10, 13, 17, 22, 30, 45, 70, 110, 180, 300, 500)
LEVEL = 1.5  # paired standard errors behind the best, at which a rule has 60% of its say


def ladder(most: int) -> Array:
    rungs = [*_RUNGS, *(500 * 2**k for k in range(1, int(most).bit_length()))]
    return np.array([size for size in rungs if 1.1 * size < most] + [most])


class Blend(NamedTuple):
    shares: Array  # of each rule's own log-odds
    size: int
    scores: Array  # out of fold, calibrated
    losses: Array


class Candidate(ABC):
    """`scores` is (variant, size, class, test row)."""

    role: str
    sizes: Array
    scores: Array

    def __init__(self, training: Training) -> None:
        self.training = training

    @abstractmethod
    def features(self, size: int) -> Array:
        """The columns that the rule of this size takes on all rows, in its order."""

    @abstractmethod
    def rule(self, blend: Blend) -> ClassRule:
        """Fitted on all rows."""

    @abstractmethod
    def _say(self, trailing: Array) -> Array:
        """Each rule's weight, given how far it trails the best."""

    def judge(self, judge: Judge) -> None:
        self._judge, (self.factors, self.losses) = judge, judge.calibrated(self.scores)

    def curve(self) -> Array:
        """The error at each size, of the variant with the best Brier score."""
        best = self.losses.mean(axis=-1).argmin(axis=0), np.arange(len(self.sizes))
        return self._judge.errors(self.factors[best][:, None, None] * self.scores[best])

    def blend(self, most: int) -> Blend:
        """Of the rules of the first `most` sizes."""
        say = np.zeros(self.factors.shape)
        say[:, :most] = self._say(behind(self.losses[:, :most]))
        shares = say / say.sum() * self.factors
        scores = np.tensordot(shares.astype(self.scores.dtype), self.scores, 2).astype(float)
        factor, losses = self._judge.calibrated(scores)
        size = self.sizes[np.flatnonzero(say.any(axis=0))[-1]]
        return Blend(factor * shares, int(size), factor * scores, losses)


class Style(NamedTuple):
    role: str
    shrinkage: float  # of DAP's paths
    last_lambda: float
    dampings: tuple[float, ...]  # of the correlations; the first also orders the features
    favour: tuple[float, ...]  # for each damping, before the folds speak
    growth: float  # the favour of a size is this power of it


# Real differences are spread over many genes, so size and heavy damping get the benefit of doubt.
WIDE = Style("wide", 4.0, 0.1, (0.9, 0.5, 0.15), (1.0, 0.5, 0.03), 1.0)
SPARSE = Style("sparse", 0.25, 0.2, (0.25, 0.02), (1.0, 0.3), 0.0)
MOST_SPARSE = 45
FEW_ROWS = 500  # up to here, selection overfits enough for `Programmes` to help
LEAD = 100  # features that DAP alone supplies


class Linear(Candidate):
    def __init__(self, training: Training, style: Style, most: int, merits: Array) -> None:
        super().__init__(training)
        self.role, self.style, self.sizes, self._merits = style.role, style, ladder(most), merits
        self._few_rows = len(training.whole.rows) <= FEW_ROWS
        self._programmes = ranking.Programmes(training) if self._few_rows and most > LEAD else None
        self._whole: tuple[Array, Standardized] | None = None

    @staticmethod
    def pool(most: int, n_rows: int) -> int:
        """How many features to ask of DAP."""
        return max(
            3 * min(most, LEAD), 30, most if n_rows <= FEW_ROWS else min(2 * most, most + 500)
        )

    def _ordered(self, part: Part, merits: Array) -> tuple[Array, Standardized]:
        most = self.sizes[-1]
        columns = ranking.largest(merits, self.pool(most, len(self.training.whole.rows)))
        count, pool = (min(most, LEAD), 3 * LEAD) if self._few_rows else (min(most, 500), 1000)
        order = ranking.forward(
            self._standardized(columns[:pool], part), part.sizes, self.style.dampings[0], count
        )
        columns[:pool] = columns[order]
        if self._programmes is not None:
            carriers = ranking.largest(self._programmes.merits(part), most)
            columns = ranking.interleaved(columns, carriers, LEAD, most)
        # Read again rather than copied from the pool, so that both are never held.
        return columns[:most], self._standardized(columns[:most], part)

    def _standardized(self, columns: Array, part: Part) -> Standardized:
        return Standardized.of(self.training.values(columns, part.rows), part.sizes)

    def run(self, workers: int, progress: Progress, steps: int) -> None:
        def score(k: int) -> Array:
            poll()
            columns, data = self._ordered(self.training.folds[k], self._merits[k + 1])
            rules = LinearRule.ladder(data, self.style.dampings, self.sizes)
            scores = rules.log_odds(self.training.values(columns, self.training.tests[k]).T)
            progress.advance(steps)
            return (scores - scores.max(axis=-2, keepdims=True)).astype(np.float32)

        tasks = [partial(score, k) for k in range(len(self.training.folds))]
        self.scores = np.concatenate(run_all(tasks, workers), axis=-1)

    def _on_all_rows(self) -> tuple[Array, Standardized]:
        self._whole = self._whole or self._ordered(self.training.whole, self._merits[0])
        return self._whole

    def features(self, size: int) -> Array:
        return self._on_all_rows()[0][:size]

    def rule(self, blend: Blend) -> ClassRule:
        data, used = self._on_all_rows()[1].first(blend.size), self.sizes <= blend.size
        rules = LinearRule.ladder(data, self.style.dampings, self.sizes[used])
        return rules.blended(blend.shares[:, used])

    def _say(self, trailing: Array) -> Array:
        favour = np.outer(self.style.favour, self.sizes[: trailing.shape[1]] ** self.style.growth)
        say = favour * np.exp(-((trailing / LEVEL) ** 2) / 2) * (trailing < 2 * LEVEL)
        # The largest sizes must have a tenth of the say, to be worth their features.
        return say * (say.sum(axis=0)[::-1].cumsum()[::-1] > 0.1 * say.sum())


class Quadratic(Candidate):
    role = "quadratic"
    MOST, MOST_FOR_MEANS = 140, 30

    def __init__(self, training: Training, most: int, merits: Array) -> None:
        super().__init__(training)
        self.sizes = np.unique(np.minimum([10, 30, self.MOST], most))
        self._merits = merits
        self._whole: tuple[Array, Evidence] | None = None

    def _ordered(self, part: Part, merits: Array) -> tuple[Array, Evidence]:
        """Features for their means and for their covariances, in turn."""
        evidence = Evidence.of(self.training, part)
        by_mean = ranking.largest(merits * (evidence.mean > 0), self.MOST_FOR_MEANS)
        others = ranking.largest(np.maximum(evidence.spread, evidence.correlation), self.MOST)
        return ranking.interleaved(others, by_mean, 0, self.sizes[-1], 1), evidence

    def _fit(self, part: Part, columns: Array, evidence: Evidence) -> FactorRule:
        values = self.training.values(columns, part.rows)
        return FactorRule.fit(
            values, part.sizes, evidence.mean[columns] > 0, evidence.spread[columns] > 0
        )

    def run(self, rival_is_right: Array) -> bool:
        """Score fold by fold. Give up, and return False, once clearly behind the rival."""
        folds = []
        for part, test, merits in zip(
            self.training.folds, self.training.tests, self._merits[1:], strict=True
        ):
            poll()
            columns, evidence = self._ordered(part, merits)
            counts = np.minimum(self.sizes, len(columns))
            scores = np.zeros((len(counts), len(part.sizes), len(test)))
            for count in np.unique(counts[counts > 0]):
                rule = self._fit(part, columns[:count], evidence)
                scores[counts == count] = rule.log_odds(
                    self.training.values(columns[:count], test).T
                )
            folds.append(scores)
            self.scores = np.concatenate(folds, axis=-1)[None]
            done = self.scores.shape[-1]
            lost = rival_is_right[:done] - 1.0 * (
                self.scores[0].argmax(axis=1) == self.training.codes[:done]
            )
            if (lost.sum(axis=1) > 2.2 * np.sqrt(np.abs(lost).sum(axis=1))).all():
                return False
        return True

    def on_all_rows(self) -> tuple[Array, Evidence]:
        self._whole = self._whole or self._ordered(self.training.whole, self._merits[0])
        return self._whole

    def features(self, size: int) -> Array:
        return self.on_all_rows()[0][:size]

    def rule(self, blend: Blend) -> ClassRule:
        return self._fit(self.training.whole, self.features(blend.size), self.on_all_rows()[1])

    def _say(self, trailing: Array) -> Array:
        """All to the largest that is level with the best: these rules do not add up to one."""
        return 1.0 * (np.arange(trailing.shape[1]) == np.flatnonzero(trailing[0] < LEVEL)[-1])[None]
