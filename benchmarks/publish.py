"""Write the manual's tables and figures from the result files in docs/results.

A page marks a place with <!-- script: Section --> ... <!-- end -->. Each benchmark script's
`report` names its sections.
"""

from __future__ import annotations

import argparse
import importlib
import re
import sys
from functools import cache
from pathlib import Path

from harness import measures
from harness.results import Results

from dap._support.atomic import write_atomically

DOCS = Path(__file__).resolve().parents[1] / "docs"
PLACE = re.compile(r"(<!-- (\w+): ([^\n]+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def results_of(script: str) -> Results:
    return Results.read(DOCS / "results" / f"{script}.json")


@cache
def sections_of(script: str) -> dict[str, str]:
    return getattr(importlib.import_module(script), "report", measures.report)(results_of(script))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="only fail if a page is out of date")
    check = parser.parse_args().check
    for page in sorted(DOCS.rglob("*.md")):
        old = page.read_text("utf-8")
        new = PLACE.sub(lambda m: f"{m[1]}\n{sections_of(m[2])[m[3]]}\n\n{m[4]}", old)
        if new != old and check:
            sys.exit(f"{page} does not match docs/results; run benchmarks/publish.py")
        if new != old:
            write_atomically(page, new)
    for script in () if check else ("accuracy", "simulations", "data_studies", "peers"):
        importlib.import_module(script).figures(results_of(script), DOCS / "figures")


if __name__ == "__main__":
    main()
