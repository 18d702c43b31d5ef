"""Turns what users pass into what the extension reads. The rules on keys and shapes are in C."""

import numbers
import operator
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np


class InputError(ValueError):
    """Bad input. The message names the key and the cause; `key` is the key alone, or ""."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


def refuse(key: str, cause: str) -> InputError:
    return InputError(f"{key}: {cause}", key)


def warn(lines: str) -> None:
    """One warning for each line, attributed to the first caller outside this package."""
    level = 1
    while sys._getframe(level).f_globals.get("__package__") == __package__:
        level += 1
    for line in lines.splitlines():
        warnings.warn(line, stacklevel=level + 1)


def whole_number(key: str, value: Any, least: int, bits: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if not isinstance(value, numbers.Integral) or not least <= int(value) < 2**bits:
        raise refuse(key, f"must be a whole number from {least} to 2^{bits} - 1, but is {value!r}")
    return operator.index(value)


def _from_matlab(array: Any) -> object:
    """A struct or a cell array, as scipy.io.loadmat gives them."""
    if not (names := array.dtype.names):
        return list(array.flat)
    records = [{name: record[name] for name in names} for record in array.flat]
    return records[0] if len(records) == 1 else records


@dataclass
class Unusable:
    """Stands for a value that is refused if it is needed."""

    what: str


def normalise(value: Any, most_numbers: int) -> object:
    """A float64 array, number, list or dict, or else bytes that say what the value is."""
    if isinstance(value, Unusable):
        return value.what.encode(errors="replace")
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return b"an array with masked entries"
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except (TypeError, ValueError) as error:
        return f"not convertible to an array ({error})".encode(errors="replace")
    if array.size > most_numbers:
        return b"an array with more numbers than the limit"
    if array.dtype.kind in "biuf":
        return np.array(array, np.float64)
    if array.dtype.kind == "c":
        return b"complex"
    if array.dtype.names or (array.dtype.kind == "O" and array.ndim == 2 and 1 in array.shape):
        return _from_matlab(array)
    if array.dtype.kind in "OUT" and (array.ndim or isinstance(value, np.ndarray)):
        return array.tolist()
    return f"of type {type(value).__name__}".encode()


def take_system(system: Any, keys: dict[str, Any]) -> None:
    """Puts a python-control or SciPy state-space object's A and B into `keys`.

    The key dt means that the model is continuous, so a discrete system's own dt is not passed on.
    """
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        raise refuse("system", f"must be a state-space object, but is a {type(system).__name__}")
    for name in ("A", "B"):
        if keys.get(name) is not None:
            raise refuse(name, "is given twice: by itself and by the system")
        keys[name] = getattr(system, name)
    if system.dt:
        dt = keys.get("dt")
        if dt is not None and system.dt is not True and not np.allclose(dt, system.dt, atol=0):
            raise refuse("dt", f"is {dt}, but the system is already discrete, with {system.dt}")
        keys["dt"] = None
    elif keys.get("dt") is None:
        raise refuse("dt", "is missing; a continuous-time system needs the length of a stage")
