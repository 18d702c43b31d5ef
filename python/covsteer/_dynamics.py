"""The model of a nonlinear plant, as the extension calls it: at many points [x; u] at once."""

from __future__ import annotations

import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ._input import refuse

Dynamics = Callable[[Any, Any], Any]
Evaluate = Callable[[int, memoryview, memoryview, memoryview | None], None]

# What a function raises when u has the wrong length.
_MISFIT = (IndexError, ValueError, TypeError)


class Binding(NamedTuple):
    """What the library points to. It must outlive every handle that it is attached to."""

    evaluate: Evaluate
    n: int
    m: int
    has_jacobians: bool


class Model(NamedTuple):
    function: Dynamics
    binding: Binding


class _Symbolic:
    """A casadi.Function, mapped over the points and run on the library's own memory."""

    def __init__(self, function: Any) -> None:
        casadi = sys.modules["casadi"]
        n, m = function.numel_in(0), function.numel_in(1)
        try:
            self._functions = self._derive(casadi, casadi.SX.sym("z", n + m), function, n)
        except RuntimeError:  # It holds an operation that has no scalar form.
            self._functions = self._derive(casadi, casadi.MX.sym("z", n + m), function, n)
        self._buffers: dict[tuple[int, bool], Any] = {}
        self._lock = threading.Lock()

    @staticmethod
    def _derive(casadi: Any, z: Any, function: Any, n: int) -> list[Any]:
        x = casadi.reshape(z[:n], function.size_in(0))
        f = casadi.vec(function(x, casadi.reshape(z[n:], function.size_in(1))))
        outputs = [casadi.densify(f), casadi.densify(casadi.jacobian(f, z).T)]
        return [casadi.Function("f", [z], outputs[:count], {"cse": True}) for count in (1, 2)]

    def __call__(self, count: int, z: memoryview, f: memoryview, G: memoryview | None) -> None:
        with self._lock:
            key = count, G is not None
            if key not in self._buffers:
                self._buffers[key] = self._functions[key[1]].map(count).buffer()
            buffer, run = self._buffers[key]
            buffer.set_arg(0, z)
            buffer.set_res(0, f)
            if G is not None:
                buffer.set_res(1, G)
            run()
            if buffer.ret():
                raise refuse("dynamics", "the casadi.Function failed")


def _values(result: Any, n: int) -> Any:
    if np.iscomplexobj(result):
        raise refuse("dynamics", "must return real numbers, but returned complex ones")
    try:
        values = np.asarray(result, float).ravel()
    except (TypeError, ValueError):  # Its entries may be arrays of one number.
        try:
            values = np.concatenate([np.asarray(entry, float).ravel() for entry in result])
        except (TypeError, ValueError):
            raise refuse("dynamics", f"must return numbers, but returned {result!r:.80}") from None
    if result is None or values.size != n:
        found = "None" if result is None else values.size
        raise refuse("dynamics", f"must return {n} numbers, one for each state, but gave {found}")
    return values


def _pointwise(function: Dynamics, n: int) -> Evaluate:
    def evaluate(count: int, z: memoryview, f: memoryview, _: memoryview | None) -> None:
        points = np.frombuffer(z).reshape(count, -1).copy()
        results = []
        for x, u in zip(points[:, :n], points[:, n:], strict=True):
            result = function(x, u)
            # The function may fill the same array again at its next call.
            plain = type(result) is np.ndarray and result.shape == (n,) and result.dtype == float
            results.append((result if plain else _values(result, n)).tobytes())
        f[:] = b"".join(results)

    return evaluate


def _probe_inputs(function: Dynamics, x: Any) -> int:
    """One that indexes u takes any longer u too, and one that broadcasts u takes a shorter one."""
    lengths, fitting = range(1, 2 * len(x) + 3), []
    errors: list[Exception] = []
    for m in lengths:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                _values(function(x.copy(), np.full(m, 1e-3)), len(x))
            fitting.append(m)
        except _MISFIT as error:
            errors.append(error)
    if not fitting:
        raise next((e for e in errors if not isinstance(e, IndexError)), errors[0])
    return fitting[0] if fitting[-1] == lengths[-1] else fitting[-1]


def _count_inputs(function: Dynamics, keys: Mapping[str, Any], x: Any) -> int:
    if np.ndim(R := keys.get("R", 0)) >= 2:
        return int(np.shape(R)[1])
    if isinstance(names := keys.get("input_names"), list | tuple) and names:
        return len(names)
    return _probe_inputs(function, x)


def _is_symbolic(function: object) -> bool:
    return isinstance(function, getattr(sys.modules.get("casadi"), "Function", ()))


def bind(function: Any, keys: Mapping[str, Any], m: int | None = None) -> Model:
    """`keys` tells the number of states, and unless `m` is given, perhaps that of the inputs."""
    if _is_symbolic(function):
        if (function.n_in(), function.n_out()) != (2, 1):
            raise refuse("dynamics", "a casadi.Function must take x and u, and have one output")
        n = function.numel_in(0)
        if (found := function.numel_out(0)) != n:
            raise refuse("dynamics", f"must return {n} numbers, as x has, but gives {found}")
        return Model(function, Binding(_Symbolic(function), n, function.numel_in(1), True))
    if not callable(function):
        raise refuse("dynamics", f"must be a function f(x, u), but is a {type(function).__name__}")
    try:
        x = np.array(keys["mu_0"], float).ravel()
    except (KeyError, TypeError, ValueError):
        raise refuse("mu_0", "is missing, or is not a list of numbers") from None
    m = m or _count_inputs(function, keys, x)
    return Model(function, Binding(_pointwise(function, len(x)), len(x), m, False))
