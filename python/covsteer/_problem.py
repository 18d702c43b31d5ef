"""A checked problem."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from os import PathLike, fsencode
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypedDict

from . import _core, _files
from ._dynamics import Dynamics, Model, bind
from ._input import take_system, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from typing_extensions import Unpack

    from ._results import Form


class StateSpace(Protocol):
    """A python-control or SciPy state-space object."""

    @property
    def A(self) -> Any: ...
    @property
    def B(self) -> Any: ...
    @property
    def dt(self) -> Any: ...


class Arrays(TypedDict, total=False):
    """The keys that a problem and `Solver.update` take alike."""

    A: ArrayLike
    B: ArrayLike
    W: ArrayLike | None
    D: ArrayLike | None
    V: ArrayLike | None
    c: ArrayLike | None
    Q: ArrayLike | None
    R: ArrayLike | None
    mu_0: ArrayLike
    Sigma_0: ArrayLike
    mu_d: ArrayLike | None
    Sigma_d: ArrayLike | None
    x_ref: ArrayLike | None
    u_ref: ArrayLike | None
    Q_T: ArrayLike | None
    rho: float | None
    weight: float | None
    dt: ArrayLike | None
    measurement: Mapping[str, Any] | None
    guess: ArrayLike | None


TermChanges = Mapping[int, Mapping[str, Any]] | Sequence[Mapping[str, Any] | None]


class Changes(Arrays, total=False):
    """The keys that `Solver.update` can change."""

    constraints: TermChanges | None
    costs: TermChanges | None


class Keys(Arrays, total=False):
    """All the keys of a problem."""

    T: int
    system: StateSpace
    dynamics: Dynamics | None
    terminal: Literal["hard", "soft", "exact", "free"] | None
    gamma: int | None
    constraints: Sequence[Mapping[str, Any]] | None
    costs: Sequence[Mapping[str, Any]] | None
    description: str | None
    state_names: Sequence[str] | None
    input_names: Sequence[str] | None


Source = Mapping[str, Any] | StateSpace | None


def _overlay(source: Source, keys: dict[str, Any]) -> dict[str, Any]:
    if isinstance(source, dict) and "__header__" in source:  # from scipy.io.loadmat
        source = {name: value for name, value in source.items() if not name.startswith("__")}
    if isinstance(source, Mapping):
        return {**(source._keys() if type(source) is Problem else source), **keys}
    if isinstance(source, str | PathLike):
        raise TypeError("to solve a file, pass covsteer.load_problem(path)")
    take_system(source, keys)
    return keys


def make_handle(source: Source, keys: Any) -> tuple[_core.Problem, Model | None]:
    """Checks `source` with `keys` laid over it. Changes the dict `keys`.

    The model must be kept for as long as anything that is made from the handle.
    """
    if type(source) is Problem and not keys:
        return source._handle, source._model
    if source is not None:
        keys = _overlay(source, keys)
    if (system := keys.pop("system", None)) is not None:
        take_system(system, keys)
    model = None
    if (function := keys.get("dynamics")) is not None and not isinstance(function, Mapping):
        known = source._model if type(source) is Problem else None
        model = known if known and known.function is function else bind(function, keys)
        keys["dynamics"] = {"inputs": model.binding.m}
    handle, notes = _core.read_problem(keys, False)
    if model:
        _core.attach(handle, model.binding)
    if notes:
        warn(notes)
    return handle, model


class Problem(Mapping[str, Any]):
    """A checked copy of a problem's data, and a read-only mapping from its keys.

    `source` is a mapping, such as another Problem, or a state-space object. Keyword arguments
    replace its keys, and None removes one: `Problem(problem, gamma=None)`.
    """

    def __init__(self, source: Source = None, /, **keys: Unpack[Keys]) -> None:
        self._handle, self._model = make_handle(source, keys)

    def _keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = _core.contents(self._handle)
        return keys | {"dynamics": self._model.function} if self._model else keys

    @property
    def n(self) -> int:
        """The number of states."""
        return _core.dimensions(self._handle)[0]

    @property
    def m(self) -> int:
        """The number of inputs."""
        return _core.dimensions(self._handle)[1]

    @property
    def T(self) -> int:
        """The number of stages."""
        return _core.dimensions(self._handle)[2]

    def codegen(
        self,
        directory: _files.FilePath,
        *,
        prefix: str = "solver",
        policy: Form | None = None,
        tolerance: float | None = None,
        max_iterations: int | None = None,
    ) -> None:
        """Writes a solver for this problem as stand-alone C11, with static memory.

        The settings are those of `Solver`. A failure leaves existing files as they were.
        """
        settings = {"policy": policy, "tolerance": tolerance, "max_iterations": max_iterations}
        _core.codegen_solver(self._handle, fsencode(directory), prefix, settings)

    def save(self, path: _files.FilePath) -> None:
        """Writes a JSON or MAT problem file. A failure leaves an existing file as it was."""
        _files.write(path, self._handle)

    def __getitem__(self, key: str) -> Any:
        if self._model and key == "dynamics":
            return self._model.function
        value = _core.contents(self._handle, key) if isinstance(key, str) else None
        if value is None:
            raise KeyError(key)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(_core.contents(self._handle))

    def __len__(self) -> int:
        return len(_core.contents(self._handle))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        if self.get("dynamics") is not other.get("dynamics") and (self._model or other._model):
            return False
        return _core.json_contents(self._handle) == _core.json_contents(other._handle)

    def __hash__(self) -> int:
        return hash(_core.dimensions(self._handle))

    def __repr__(self) -> str:
        kind = self["terminal"] + (" with a measurement" if "measurement" in self else "")
        return f"<covsteer.Problem {kind}, n={self.n}, m={self.m}, T={self.T}>"

    def __getstate__(self) -> Any:
        return self._keys()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._handle, self._model = make_handle(None, dict(state))


def wrap_problem(handle: _core.Problem, model: Model | None = None) -> Problem:
    problem = Problem.__new__(Problem)
    problem._handle, problem._model = handle, model
    if model:
        _core.attach(handle, model.binding)
    return problem


def load_problem(path: _files.FilePath, *, dynamics: Dynamics | None = None) -> Problem:
    """Reads a JSON or MAT problem file, or the problem in a solution file.

    A file holds no model, so a nonlinear plant needs `dynamics`.
    """
    handle, notes = _files.read_problem(path)
    if notes:
        warn(notes)
    problem = wrap_problem(handle)
    return problem if dynamics is None else Problem(problem, dynamics=dynamics)
