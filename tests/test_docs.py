import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]


def run_examples(page):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    exec("\n".join(blocks), names := {})
    return names


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "dap" in run_examples(page)


def test_the_worked_studies_find_what_they_say(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DAP_DATA", str(shared))
    found = run_examples("docs/studies.md")
    assert found["estimate"].interval[1] < 0.25
    assert found["panel"].feature_frame().index[0] == "ESR1"
    assert found["right"].sum() >= len(found["right"]) - 1 == 7
    assert found["transfer"].errors.max() < 0.2 < found["transfer"].unadapted_errors.max()
    assert found["formula"].coefficients().shape[0] == 10
    assert found["validation"].error == pytest.approx(1 / 8, abs=0.02)
    assert found["adapted"].error < 0.15 < 0.25 < found["as_it_came"].error
    assert found["check"].errors.mean() < 0.25


def test_the_api_reference_is_current():
    script = runpy.run_path(ROOT / "docs" / "make_api.py")
    assert script["PAGE"].read_text("utf-8") == script["page"](), "run python docs/make_api.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
