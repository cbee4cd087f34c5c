import datetime
import json
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracle import sample, several_classes

import dap
from dap._models.storage import checksum

FIXTURES = Path(__file__).parents[1] / "fixtures"
X, y = sample(p=40)
MODELS = {
    "plain": lambda: dap.fit(X, y, 0.2),
    "empty": lambda: dap.fit(X, y, 3),
    "named": lambda: dap.fit(pd.DataFrame(X).add_prefix("gène "), y, 0.2, shrinkage=0.3),
    "calibrated": lambda: dap.fit_cv(X, y, priors=[0.3, 0.7]).model,
    "features": lambda: dap.fit_cv(X, y, rule="features").model,
    "best": lambda: dap.fit_best(*several_classes()).model,
    "many classes": lambda: dap.fit_auto(*several_classes()).model,
}


@pytest.fixture
def file(tmp_path):
    dap.fit_cv(X, y, rule="features").model.save(tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.parametrize("name", MODELS)
def test_round_trip_is_bit_identical(name, file):
    model = MODELS[name]()
    model.save(file)
    loaded = dap.load(file)
    assert repr(loaded) == repr(model)
    assert name == "best" or (loaded.lam, loaded.gap) == (model.lam, model.gap)
    rows = several_classes()[0] if name in ("best", "many classes") else X
    methods = ["predict", "predict_proba", "decision_function"] + ["transform"] * (name != "best")
    for method in methods:
        assert getattr(loaded, method)(rows).tobytes() == getattr(model, method)(rows).tobytes()


@pytest.mark.parametrize(
    "classes",
    [
        np.array(["a", "bé"]),
        np.array([False, True]),
        np.array([0.1, 0.2], np.float32),
        np.array([1, 2**64 - 1], np.uint64),
        np.array([b"a", b"\xff"]),
        np.array(["2020-01-01", "2021-01-01"], "M8[ns]"),
        np.array([1, "1"], object),
        np.fromiter([(1, "a"), (2, "b")], object),
        np.array([datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)]),
    ],
)
def test_labels_keep_their_type(classes, file):
    dap.fit(X, classes[y], 0.2).save(file)
    assert dap.load(file).classes.dtype == classes.dtype
    assert dap.load(file).classes.tolist() == classes.tolist()


@pytest.mark.parametrize("name", ["two_classes", "three_classes"])
def test_version_1_files_still_open(name):
    expected = json.loads((FIXTURES / "version_1_predictions.json").read_text())[name]
    model = dap.load(FIXTURES / f"version_1_{name}.json")
    values = np.array(expected["X"], float)
    np.testing.assert_allclose(model.predict_proba(values), expected["probabilities"], rtol=1e-9)
    assert model.predict(values).tolist() == expected["classes"]


def test_a_version_2_ensemble_still_opens():
    expected = json.loads((FIXTURES / "version_2_predictions.json").read_text())
    model = dap.load(FIXTURES / "version_2_ensemble.json")
    assert set(model.members) == {"wide", "quadratic"}
    np.testing.assert_allclose(model.predict_proba(expected["X"]), expected["probabilities"], 1e-9)


def test_size_does_not_grow_with_the_rows(file):
    dap.fit(*sample(5000, 3), 0.01).save(file)
    assert file.stat().st_size < 3000


def test_reformatting_is_not_damage(file):
    expected = dap.load(file).predict_proba(X)
    file.write_text(json.dumps(json.loads(file.read_text()), sort_keys=True), encoding="utf-16")
    np.testing.assert_array_equal(dap.load(file).predict_proba(X), expected)


def test_a_newer_file_asks_for_an_upgrade(file):
    file.write_text(file.read_text().replace('"version": 4', '"version": 5'))
    with pytest.raises(dap.ModelFileError, match=r"version 5, newer.*upgrade"):
        dap.load(file)


def test_damage_is_reported(file):
    good = file.read_bytes()
    changed_digit = good.replace(b'"n_features": 40', b'"n_features": 41')
    for content in (
        b"",
        b"[]",
        b"{}",
        good[:500],
        b"\x80\x04{",
        b"{" + b"[" * 10**5,
        changed_digit,
    ):
        file.write_bytes(content)
        with pytest.raises(dap.ModelFileError, match=r"model\.json"):
            dap.load(file)


def test_every_field_is_checked_whatever_the_checksum_says(file):
    good = file.read_text()
    for key in json.loads(good)["model"]["pairs"][0]:
        for value in ("text", [[-1]], -1):
            document = json.loads(good)
            document["model"]["pairs"][0][key] = value
            file.write_text(json.dumps({**document, "sha256": checksum(document["model"])}))
            with pytest.raises(dap.ModelFileError, match="damaged"):
                dap.load(file)


def test_a_failed_save_leaves_the_old_file(file, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = file.read_bytes()
    with pytest.raises(ValueError, match="cannot be saved"):
        dap.fit(X, [frozenset([label]) for label in y], 0.2).save(file)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.json"):
        dap.fit(X, y, 0.2).save(file)
    assert file.read_bytes() == before
    assert list(file.parent.iterdir()) == [file]


def test_every_field_of_an_ensemble_is_checked(file):
    dap.fit_best(*dap.datasets.simulate(3, 20)).model.save(file)
    good = file.read_text()
    ensemble = json.loads(good)["model"]["ensemble"]
    rules = {member["rule"] for member in ensemble["members"]}
    assert rules == {"linear", "curved", "factors", "binned"}
    places = [(None, key) for key in ensemble]
    places += [(k, key) for k, member in enumerate(ensemble["members"]) for key in member]
    for k, key in places:
        document = json.loads(good)
        own = document["model"]["ensemble"]
        (own if k is None else own["members"][k])[key] = [[-1]]
        file.write_text(json.dumps({**document, "sha256": checksum(document["model"])}))
        with pytest.raises(dap.ModelFileError, match="damaged"):
            dap.load(file)


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="permissions are POSIX's")
def test_a_write_protected_file_is_not_replaced():
    model = dap.fit(X, y, 0.2)
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        model.save(Path(folder, "other.json"))
        (file := Path(folder, "locked.json")).write_text("locked")
        file.chmod(0o444)
        user = os.geteuid()
        os.seteuid(user or 65534)  # root may write anything
        try:
            with pytest.raises(PermissionError):
                model.save(file)
        finally:
            os.seteuid(user)
        assert file.read_text() == "locked"
