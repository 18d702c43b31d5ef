"""JSON and MAT files, in the formats of the command."""

import json
import os
from typing import Any, BinaryIO, cast

from . import _core, _mat
from ._input import InputError, refuse

FilePath = str | os.PathLike[str]


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise refuse(key, "is given twice")
        record[key] = value
    return record


def _read_json(file: BinaryIO) -> object:
    try:
        return json.loads(file.read(), object_pairs_hook=_without_duplicates, parse_int=float)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{file.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{file.name}: is nested too deeply") from None


def read_problem(path: FilePath) -> tuple["_core.Problem", str]:
    """With the notes on how it was read."""
    with open(path, "rb") as file:
        if _mat.is_mat(file):
            return cast("tuple[_core.Problem, str]", _mat.read(file, want_solution=False))
        return _core.read_problem(_read_json(file), True)


def read_solution(path: FilePath) -> "_core.Solution":
    with open(path, "rb") as file:
        if _mat.is_mat(file):
            return cast("_core.Solution", _mat.read(file, want_solution=True))
        return _core.read_solution(_read_json(file))


def _as_json(what: "_core.Problem | _core.Solution") -> bytes:
    members = _core.json_contents(what).items()
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in members)
    return f"{{\n{lines}\n}}\n".encode()


def write(path: FilePath, what: "_core.Problem | _core.Solution") -> None:
    mat = os.fspath(path).lower().endswith(".mat")
    _core.write_file(os.fsencode(path), _mat.encode(what) if mat else _as_json(what))
