"""Write api.md from the docstrings."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dap

MODULES = (dap, dap.datasets, dap.sklearn, dap.plot, dap.io)
PAGE = Path(__file__).with_name("api.md")
INTERNAL = {"answers", "calls", "aligned"}  # of models, for the package's other modules


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def markdown(docstring: str) -> str:
    """Sections such as "Args:" become lists."""

    def as_list(section: re.Match[str]) -> str:
        entries = re.sub(r"\n {8}", " ", section[2])
        return f"{section[1]}:\n" + re.sub(r"\n {4}([\w*]+):", r"\n- `\1`:", entries)

    return re.sub(r"(?m)^(Args|Attributes|Raises):((?:\n {4}.*)+)", as_list, docstring)


def members(cls: type) -> Iterator[str]:
    ours = [base for base in cls.__mro__ if base.__module__.startswith("dap")]
    for name in dict.fromkeys(name for base in ours for name in vars(base)):
        member = inspect.unwrap(getattr(cls, name, None))
        if (
            name[0] != "_"
            and not name.startswith("set_")
            and name not in INTERNAL
            and (callable(member) or isinstance(member, property))
        ):
            call = signature(member) if callable(member) else ""
            text = re.sub(r"(?m)^ {4}(\w+):", r"`\1`:", inspect.getdoc(member).replace("Args:", ""))
            yield f"- `.{name}{call}`: {' '.join(text.split())}"


def page() -> str:
    parts = ["# API reference", "Written from the docstrings by `python docs/make_api.py`."]
    for module in MODULES:
        parts.append(f"## `{module.__name__}`")
        for name in sorted(module.__all__, key=lambda name: name[0].isupper()):
            item = getattr(module, name)
            parts.append(f"### `{name}`")
            if inspect.isfunction(item) or hasattr(item, "get_params"):
                parts.append(f"`{name}{signature(item)}`")
            parts.append(markdown(inspect.getdoc(item)))
            if inspect.isclass(item) and (listed := "\n".join(members(item))):
                parts += ["Methods and properties:", listed]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
