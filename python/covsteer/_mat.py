"""MAT files: through SciPy up to version 7, and through h5py for version 7.3.

Which variables make up the problem is decided in C, as it is for the command.
"""

from __future__ import annotations

import importlib
import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from . import _core
from ._input import InputError, Unusable

_OBJECT = Unusable("a MATLAB object; write text in 'single quotes'")
_NOT_IN_LINE = Unusable("a cell or struct array with rows and columns")
_PLAIN = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_MARKS = {b"\0\1IM": 5, b"\1\0MI": 5, b"\0\2IM": 7.3, b"\2\0MI": 7.3}
_DAMAGE = (OSError, ValueError, TypeError, LookupError, ArithmeticError, RuntimeError, zlib.error)


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"MAT files need {name}: pip install 'covsteer[mat]'") from error


def _is_version_4(head: bytes) -> bool:
    """It has no mark, but starts with five small numbers, in either order of bytes."""
    for order, base in (("<", 0), (">", 1000)):
        kind, _, _, imaginary, name = struct.unpack_from(f"{order}5I", head.ljust(20, b"\xff"))
        if 0 <= kind - base <= 52 and imaginary <= 1 and 2 <= name <= 4096:
            return True
    return False


def _version(file: io.BufferedReader) -> float | None:
    head = file.peek(128)[:128]
    return _MARKS.get(head[124:]) or (4 if _is_version_4(head) else None)


def is_mat(file: io.BufferedReader) -> bool:
    return _version(file) is not None


def _line(cells: Any) -> list[Any] | None:
    return list(cells.flat) if cells.size in (0, *cells.shape) else None


def _texts(rows: list[str]) -> object:
    """Spaces pad the rows of a character matrix to one length."""
    return [row.rstrip(" ") for row in rows] if len(rows) > 1 else "".join(rows)


def _from_scipy(value: Any) -> object:
    if type(value).__name__ in ("MatlabObject", "MatlabFunction", "MatlabOpaque"):
        return _OBJECT
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OUV":
        return value
    if value.dtype.kind == "U":
        return _texts(value.ravel().tolist())
    if (cells := _line(value)) is None:
        return _NOT_IN_LINE
    if not (names := value.dtype.names):
        return [_from_scipy(cell) for cell in cells]
    records = [{name: _from_scipy(cell[name]) for name in names} for cell in cells]
    return records[0] if len(records) == 1 else records


def _scipy_variables(file: io.BufferedReader, old: bool) -> dict[str, Any]:
    """One at a time, since SciPy files all objects under one name."""
    matlab, found = _optional("scipy.io.matlab"), {}
    parts = [("", file)] if old else matlab.varmats_from_mat(file)
    for _, part in parts:
        for name, value in matlab.loadmat(part).items():
            if isinstance(value, matlab.MatlabOpaque) and name == "None":
                name = value[0][0].decode()
            if not name.startswith("__"):
                found[name] = Unusable("in the file twice") if name in found else value
    return found


def _class(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _is_object(item: Any) -> bool:
    return _class(item) not in _PLAIN or "MATLAB_object_decode" in item.attrs


def _sparse(group: Any) -> object:
    starts = group["jc"][()].astype(int).ravel()
    matrix = np.zeros((int(group.attrs["MATLAB_sparse"]), len(starts) - 1))
    if "data" in group and group["data"].dtype.names:
        return Unusable("complex")
    if "data" in group:
        columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        matrix[group["ir"][: len(columns)], columns] = group["data"][: len(columns)]
    return matrix


def _struct(group: Any) -> object:
    """An array of structs holds each field as references, with no class."""
    record: dict[str, Any] = {name: _from_hdf5(field) for name, field in group.items()}
    if not record or any(_class(f) or getattr(f, "dtype", None) != "O" for f in group.values()):
        return record
    if _NOT_IN_LINE in record.values():
        return _NOT_IN_LINE
    records = [dict(zip(record, each, strict=True)) for each in zip(*record.values(), strict=True)]
    return records[0] if len(records) == 1 else records


def _from_hdf5(item: Any) -> object:
    if _is_object(item):
        return _OBJECT
    if "MATLAB_sparse" in item.attrs:
        return _sparse(item)
    if not hasattr(item, "dtype"):
        return _struct(item)
    if item.attrs.get("MATLAB_empty"):
        return "" if _class(item) == "char" else []
    array = np.atleast_2d(item[()]).T
    if array.dtype.kind == "O":
        cells = _line(array)
        return _NOT_IN_LINE if cells is None else [_from_hdf5(item.file[cell]) for cell in cells]
    if _class(item) == "char":
        unit = max(array.itemsize, 2)
        return _texts(
            [row.astype(f"<u{unit}").tobytes().decode(f"utf-{8 * unit}le") for row in array]
        )
    return Unusable("complex") if array.dtype.names else array


@contextmanager
def _refusing_damage(file: io.BufferedReader) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, _optional("scipy.io.matlab").MatReadError) as error:
        raise InputError(f"{file.name}: the MAT file is damaged or cut short") from error


def read(file: io.BufferedReader, want_solution: bool) -> object:
    with _refusing_damage(file):
        if (version := _version(file)) != 7.3:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # They are about variables that may be unrelated.
                found = _scipy_variables(file, version == 4)
            outline = {
                name: dict.fromkeys(value.dtype.names or () if type(value) is np.ndarray else ())
                for name, value in found.items()
            }
            return _core.read_workspace(outline, lambda key: _from_scipy(found[key]), want_solution)
        with _optional("h5py").File(file) as root:
            outline = {
                name: dict.fromkeys(() if hasattr(item, "dtype") or _is_object(item) else item)
                for name, item in root.items()
                if item is not None and not name.startswith("#")
            }
            return _core.read_workspace(outline, lambda key: _from_hdf5(root[key]), want_solution)


def _to_matlab(value: Any) -> object:
    if isinstance(value, dict):
        return {name: _to_matlab(member) for name, member in value.items() if member is not None}
    if isinstance(value, tuple):  # Time moves from the first axes to the last, in reverse.
        array, time_axes = value
        if array.ndim == time_axes == 1:
            return array[None]
        return np.moveaxis(array, range(time_axes), range(-1, -1 - time_axes, -1))
    if not isinstance(value, list):
        return value if isinstance(value, str) else float(value)
    if all(isinstance(item, int) for item in value):
        return np.array([value], float)
    cells = np.empty((1, len(value)), object)
    for i, item in enumerate(value):
        cells[0, i] = _to_matlab(item)
    return cells


def encode(what: _core.Problem | _core.Solution) -> bytes:
    """As version 7."""
    file = io.BytesIO()
    variables = _to_matlab(_core.timed_contents(what))
    _optional("scipy.io").savemat(file, variables, do_compression=True, oned_as="column")
    return file.getvalue()
