"""The `dap` command."""

from __future__ import annotations

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from dap._cli.arguments import build_parser
from dap._cli.output import Cautions, printable
from dap._support.errors import for_command_line


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A user's mistake gets one line on standard error and status 1."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            cautions = Cautions(caught)
            importlib.import_module(f"dap._cli.{arguments.command}").run(arguments, cautions)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError as error:
        return _fail(f"there is not enough memory for this input. {error}")
    except (ValueError, ImportError) as error:
        return _fail(for_command_line(error))
    for text in cautions.texts():
        print(f"dap: warning: {printable(text)}", file=sys.stderr)
    return 0


def _fail(message: str, status: int = 1) -> int:
    print(f"dap: error: {printable(' '.join(message.split()))}", file=sys.stderr)
    return status
