import os

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture
def shared():
    """The folder of public data and reference results."""
    from harness.data import folder

    if not (folder() / "reference").is_dir():
        pytest.skip(f"no shared data in {folder()}; set DAP_DATA")
    return folder()
