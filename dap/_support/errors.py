"""The package's own warnings and errors. They keep the remedy apart from the problem."""

from __future__ import annotations

import inspect
import shlex
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

_LONGEST_ITEM = 72  # characters


class Spelling(NamedTuple):
    """Words that differ between Python and the command line."""

    python: str
    command: str


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option(name: str, value: str | None = None) -> Spelling:
    """A keyword argument that is also a flag."""
    if value is None:
        return Spelling(f"{name}=", flag(name))
    return Spelling(f"{name}={value!r}", f"{flag(name)} {shlex.quote(value)}")


class Advice(str):
    """A problem and its remedy. As a string, it is worded for Python."""

    problem: str
    remedy: tuple[str | Spelling, ...]

    def __new__(cls, problem: str, *remedy: str | Spelling) -> Advice:
        self = super().__new__(cls, _worded(problem, remedy, "python"))
        self.problem, self.remedy = problem, remedy
        return self


def _worded(problem: str, remedy: Iterable[str | Spelling], where: str) -> str:
    words = "".join(part if isinstance(part, str) else getattr(part, where) for part in remedy)
    return f"{problem}; {words}" if words else problem


def advice_of(message: str | BaseException) -> Advice:
    """What any text, error or warning says; only ours have a remedy."""
    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0] if isinstance(message.args[0], Advice) else message
    return message if isinstance(message, Advice) else Advice(str(message))


def for_command_line(message: str | BaseException) -> str:
    advice = advice_of(message)
    return _worded(advice.problem, advice.remedy, "command")


def prefixed(start: str, message: str | BaseException) -> Advice:
    advice = advice_of(message)
    return Advice(f"{start}: {advice.problem}", *advice.remedy)


def refusal(problem: str, *remedy: str | Spelling) -> ValueError:
    return ValueError(Advice(problem, *remedy))


class ConvergenceWarning(UserWarning):
    """A fit stopped at `max_iter` with its duality gap above `tol`."""


class DegenerateFeatureWarning(UserWarning):
    """A selected feature is constant within a class, which the paper's method overrates."""


class NoEvidenceWarning(UserWarning):
    """A tuned model does not clearly beat guessing on held-out rows."""


class DataWarning(UserWarning):
    """The data look wrong: on another scale, in another order, blank, or with a wild cell."""


class ModelFileError(ValueError):
    """A file is not a model, is damaged, or comes from a newer release."""


def warn(warning: Warning) -> None:
    """Warn at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "dap":
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def with_cautions(summary: str, cautions: Iterable[str], notes: Iterable[str] = ()) -> str:
    lines = [f"Note: {note}" for note in notes] + [f"Warning: {each}" for each in cautions]
    return "\n".join([summary, *lines])


def listing(items: Iterable[Any], most: int = 5) -> str:
    """'a, b, c and 4 more', for messages. A very long item, such as a taxon, keeps its two ends."""
    every = [str(item) for item in items]
    texts = [text for text in every if text.strip(" '")]
    if not texts:
        return f"{len(every):,} without a name" if every else ""
    rest = f" and {left:,} more" if (left := len(every) - len(texts[:most])) else ""
    return ", ".join(shortened(text, _LONGEST_ITEM) for text in texts[:most]) + rest


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 4]}…{text[most // 4 + 1 - most :]}"
