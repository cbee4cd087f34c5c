"""The compiled solver. `_core.pyx` lists its parts."""

import os

try:
    from dap._kernel._core import *  # noqa: F403 (_core.pyi lists the names)
except ModuleNotFoundError as error:
    if error.name != "dap._kernel._core":
        raise
    raise ImportError(
        f"dap was imported from its sources in {os.path.dirname(os.path.dirname(__file__))}, "
        "which hold no compiled kernel. Start Python in another folder (and run `pytest`, not "
        "`python -m pytest`), or install for development: pip install --no-build-isolation -e ."
    ) from None

if os.environ.get("DAP_BACKEND"):
    use_backend(os.environ["DAP_BACKEND"])  # noqa: F405
