"""The last release, built from git history, as a peer."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from harness.results import RUNS

COMMIT = "4ff5348"


@cache
def prelude() -> str:
    """Lines that make a fresh process import the release. It is built on first use."""
    folder = RUNS / COMMIT
    if not (folder / "dap").exists():
        print(f"Building {COMMIT} in {folder}", file=sys.stderr)
        with tempfile.TemporaryDirectory() as scratch:
            archive = Path(scratch, "release.tar.gz")
            subprocess.run(
                ["git", "archive", "-o", archive, COMMIT], cwd=RUNS.parents[1], check=True
            )
            install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*install, "--target", folder, archive], check=True)
    return (
        "sys.meta_path[:] = [f for f in sys.meta_path if 'editable' not in type(f).__module__]\n"
        f"sys.path.insert(0, {str(folder)!r})\n"
        f"import dap; assert dap.__file__.startswith({str(folder)!r})\n"
    )
