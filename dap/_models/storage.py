"""Model files: the envelope of format, version and checksum. See docs/model-files.md."""

from __future__ import annotations

import hashlib
import json
import os
import unicodedata
from typing import Any

from dap._models.migrations import migrated
from dap._models.schema import decode_model, encode_model
from dap._support.atomic import write_atomically
from dap._support.errors import ModelFileError
from dap._support.types import FilePath

FORMAT = "sparse-dap model"
VERSION = 4


def checksum(content: Any) -> str:
    """Of the values and not their spelling, so that reformatting a file does not damage it."""
    text = unicodedata.normalize("NFC", json.dumps(content, ensure_ascii=False))
    values = json.loads(text, parse_int=float, parse_float=lambda s: float(s) + 0.0)
    text = json.dumps(values, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def save(model: Any, file: FilePath) -> None:
    write_atomically(file, file_text(model))


def file_text(model: Any) -> str:
    content = encode_model(model)
    document = {"format": FORMAT, "version": VERSION, "sha256": checksum(content), "model": content}
    return _as_text(document) + "\n"


def _as_text(value: Any) -> str:
    """JSON with a line for each field. A line for each number would double the size."""
    if not isinstance(value, dict):
        return json.dumps(value, separators=(",", ":"), allow_nan=False)
    fields = (f"{json.dumps(key)}: {_as_text(item)}" for key, item in value.items())
    return "{\n" + ",\n".join(fields) + "\n}"


def read(file: FilePath) -> dict[str, Any]:
    """The model's fields."""
    name = os.fspath(file)
    with open(file, "rb") as stream:
        start = stream.read(4096)
        if b"{" not in start:  # spares reading a large data file given by mistake
            raise ModelFileError(f"{name} is not a sparse-dap model file: it is not JSON")
        try:
            document = json.loads(start + stream.read())
        except (ValueError, RecursionError) as error:
            raise ModelFileError(f"{name} is damaged or not a model file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelFileError(f"{name} is not a sparse-dap model file: its 'format' is not ours")
    version = document.get("version")
    if isinstance(version, bool) or not isinstance(version, (int, float)) or not version >= 1:
        raise ModelFileError(f"{name} is damaged: its format version is {version!r}")
    if version > VERSION:
        raise ModelFileError(
            f"{name} has format version {version}, newer than this release reads ({VERSION}); "
            "upgrade sparse-dap"
        )
    try:
        content = document["model"]
        model = decode_model(migrated(content, version))
        if checksum(content) != document["sha256"]:
            raise ValueError("its content does not match its checksum")
    except KeyError as error:
        raise ModelFileError(f"{name} is damaged: the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise ModelFileError(f"{name} is damaged: {error}") from None
    return model
