"""Programs and pickles made with a release keep working. Never edit a release's folder."""

import json
import pickle

import numpy as np
import pytest
from release import surface

RELEASES = sorted(file.parent for file in surface.HERE.glob("*/names.json"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def record(release, name):
    return json.loads((release / f"{name}.json").read_text())


def accepts_every_old_call(old, new):
    by_position = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    added = [p for p in new if p not in old]
    return (
        new[: len(by_position)] == by_position
        and all(p in new for p in old)
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_names_arguments_and_defaults(release):
    old, new = record(release, "names"), surface.names()
    assert len(old) > 100
    assert [name for name in old if name not in new] == []
    assert [
        n for n in old if old[n] is not None and not accepts_every_old_call(old[n], new[n])
    ] == []


def test_a_changed_signature_is_noticed(release):
    old = record(release, "names")["dap.fit_cv"]
    other_default = [[*p[:2], "7"] if p[0] == "folds" else p for p in old]
    required = [*old, ["new", "KEYWORD_ONLY", None]]
    for new in (old[:-1], [old[1], old[0], *old[2:]], other_default, required):
        assert not accepts_every_old_call(old, new)


def test_flags(release):
    old, new = record(release, "flags"), surface.flags()
    assert {flag: new.get(flag, [])[:3] for flag in old} == {f: old[f][:3] for f in old}
    assert [flag for flag in old if not set(old[flag][3]) <= set(new[flag][3])] == []
    assert [flag for flag in new if flag not in old and new[flag][2]] == []


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.filterwarnings("error::UserWarning:release")
def test_pickles_answer_the_same(release, tmp_path):
    expected = record(release, "answers")
    objects = pickle.loads((release / "objects.pickle").read_bytes())
    assert {"Model", "PairwiseModel", "DAPClassifierCV"} <= set(objects)
    for name, item in objects.items():
        assert repr(item)
        for again in (item, pickle.loads(pickle.dumps(item))):
            said = surface.answers(again, np.array(expected["X"]))
            for method, value in expected[name].items():
                if method in ("frame", "predict"):
                    assert said[method] == value, (name, method)
                else:
                    np.testing.assert_allclose(said[method], value, rtol=1e-9, err_msg=name)
        if hasattr(item, "save"):
            item.save(tmp_path / "model.json")
            loaded = surface.dap.load(tmp_path / "model.json")
            assert surface.answers(loaded, np.array(expected["X"])) == said


def test_model_files_answer_the_same(release):
    expected = record(release, "answers")
    for file in release.glob("*.model.json"):  # those of a723ae6 are in tests/fixtures
        said = surface.answers(surface.dap.load(file), np.array(expected["X"]))
        name = file.name.removesuffix(".model.json").replace("_", " ")
        assert said["predict"] == expected[name]["predict"]
        np.testing.assert_allclose(said["predict_proba"], expected[name]["predict_proba"], 1e-9)
