"""What users stored with a release gives the same answers. Never edit a release's folder."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from release.record import answers

import dap

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/answers.json"))
FILES = [file for release in RELEASES for file in sorted(release.glob("*.model.json"))]
pytestmark = pytest.mark.filterwarnings("ignore:the new data lie far", "ignore:Trying to unpickle")


def assert_answers(item, release, name):
    expected = json.loads((release / "answers.json").read_text())
    said = answers(item, np.array(expected["X"]))
    for method, value in expected[name].items():
        if method == "frame":  # a table may gain and lose columns, but keeps its first
            first = [[row.split(",")[:2] for row in t.splitlines()] for t in (said[method], value)]
            assert first[0] == first[1], name
        elif method == "predict":
            assert said[method] == value, name
        else:
            np.testing.assert_allclose(said[method], value, 1e-9, 1e-14, err_msg=name)


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_pickles_answer_the_same_and_can_be_stored_again(release, tmp_path):
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    assert {"Model", "PairwiseModel", "DAPClassifierCV"} <= set(objects)
    for name, item in objects.items():
        assert repr(item)
        assert_answers(item, release, name)
        assert_answers(pickle.loads(pickle.dumps(item)), release, name)
        if hasattr(item, "save"):
            item.save(tmp_path / "model.json")
            assert_answers(dap.load(tmp_path / "model.json"), release, name)


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_model_files_answer_the_same(file):
    """Those of a723ae6 are in tests/fixtures."""
    name = file.name.removesuffix(".model.json").replace("_", " ")
    assert_answers(dap.load(file), file.parent, name)
