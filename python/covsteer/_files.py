"""JSON files, in the format of the command."""

import json
import os
from typing import Any

from . import _core
from ._input import InputError, refuse

FilePath = str | os.PathLike[str]


def _json_only(path: FilePath) -> None:
    if os.fspath(path).lower().endswith(".mat"):
        raise InputError(
            f"{os.fspath(path)}: use JSON here; the covsteer command handles MAT files"
        )


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise refuse(key, "is given twice")
        record[key] = value
    return record


def read(path: FilePath) -> object:
    _json_only(path)
    with open(path, "rb") as file:
        text = file.read()
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates, parse_int=float)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    except RecursionError:
        raise InputError(f"{os.fspath(path)}: is nested too deeply") from None


def write(path: FilePath, what: "_core.Problem | _core.Solution") -> None:
    _json_only(path)
    members = _core.json_contents(what).items()
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in members)
    _core.write_file(os.fsencode(path), f"{{\n{lines}\n}}\n".encode())
