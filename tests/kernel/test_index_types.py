"""On Windows a C long has 32 bits, and so has NumPy 1's default integer. Pointers have 64."""

import re
from pathlib import Path

import numpy as np
import pytest
from oracle import several_classes
from scipy import sparse

import dap

KERNEL = Path(__file__).parents[2] / "dap" / "_kernel"
NOT_CODE = re.compile(r'""".*?"""|/\*.*?\*/|# [^\n]*', re.DOTALL)


def test_the_kernel_has_no_long():
    files = [file for file in KERNEL.rglob("*") if file.suffix in (".pyx", ".pxi", ".c", ".h")]
    code = {file.name: NOT_CODE.sub("", file.read_text("utf-8")) for file in files}
    assert "descent.pxi" in code
    assert [name for name, text in code.items() if re.search(r"\blong\b", text)] == []


def with_narrow_default(create, position_of_dtype):
    """Integers that no array and no dtype asked for get 32 bits."""

    def has_array(value):
        nested = isinstance(value, (list, tuple)) and any(map(has_array, value))
        # The kernel's memoryviews have a type of their own too, and must not be copied.
        return nested or hasattr(value, "itemsize")

    def narrow(*arguments, **options):
        result = create(*arguments, **options)
        rest = arguments[position_of_dtype:]
        dtype = options.get("dtype", rest[0] if rest else None)
        by_default = dtype is int or (dtype is None and not has_array(arguments))
        fits = result.dtype == np.int64 and np.abs(result).max(initial=0) < 2**31
        return result.astype(np.int32) if by_default and fits else result

    return narrow


def everything(X, y, groups):
    results = []
    for fit in (dap.fit_cv, dap.fit_auto, dap.fit_best):
        model = fit(X, y, groups=groups).model
        results += [model.predict_proba(X), model.adapt(X, priors="training").predict_proba(X)]
    results.append(dap.fit_best(X, y, None, batches=np.arange(len(y)) % 2, include=[3]).cv_error)
    results.append(dap.fit_path(X, y, 5).gaps)
    results.append(dap.stability(X, y, 2, groups=groups).frequencies)
    results.append(dap.evaluate(X, y, 2, groups=groups).errors)
    results.append(dap.permutation_test(X, y, permutations=2).p_value)
    return results


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("n_classes", "form", "groups"),
    [(2, np.asarray, None), (3, sparse.csr_matrix, np.arange(60) // 2)],
)
def test_results_are_the_same_with_a_default_integer_of_32_bits(
    n_classes, form, groups, monkeypatch
):
    X, y = several_classes(n_classes, 60 // n_classes, 40)
    expected = everything(form(X), y, groups)
    positions = {"array": 1, "asarray": 1, "zeros": 1, "ones": 1, "empty": 1, "full": 2}
    for name, position in (positions | {"arange": 3, "cumsum": 2}).items():
        monkeypatch.setattr(np, name, with_narrow_default(getattr(np, name), position))
    found = everything(form(X), y.astype(np.int32), groups)
    monkeypatch.undo()
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one, other)
