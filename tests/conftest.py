import os

import pytest

os.environ["MPLBACKEND"] = "Agg"
os.environ["DAP_MIRROR"] = "none"  # tests never download


@pytest.fixture
def shared():
    """The folder of public data."""
    from harness import sources

    needed = [file for file in sources.CHECKSUMS if "chin" not in file]
    needed.append("studies/xc_breast_er.npz")
    if not all(sources.location(file).exists() for file in needed):
        pytest.skip(f"no data in {sources.folder()}; run benchmarks/download.py or set DAP_DATA")
    return sources.folder()
