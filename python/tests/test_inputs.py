"""Every way of passing the same numbers gives the same answer, and bad ones name their key."""

import copy
import gc
import sys
import tracemalloc
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pytest
import scipy.signal
import scipy.sparse

import covsteer

# Whole numbers, so that every storage type holds them exactly. A and B show a transposition.
WHOLE = {
    "A": [[1, 1], [0, 1]],
    "B": [[1, 0], [2, 1]],
    "W": [[1, 0], [0, 1]],
    "mu_0": [3, 0],
    "Sigma_0": [[4, 1], [1, 4]],
    "mu_d": [0, 1],
    "Sigma_d": [[3, 0], [0, 2]],
}


def read_only(x):
    array = np.array(x, float)
    array.flags.writeable = False
    return array


def unaligned(x):
    array = np.array(x, float)
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


STORAGE = {
    "tuple": lambda x: tuple(np.array(x)),
    "float lists": lambda x: np.array(x, float).tolist(),
    "int64": np.array,
    "uint8": lambda x: np.array(x, np.uint8),
    "float32": lambda x: np.array(x, np.float32),
    "longdouble": lambda x: np.array(x, np.longdouble),
    "big-endian": lambda x: np.array(x, ">f8"),
    "object": lambda x: np.array(x, object),
    "fractions": lambda x: np.vectorize(Fraction)(np.array(x, object)),
    "decimals": lambda x: np.vectorize(Decimal)(np.array(x, object)),
    "fortran": lambda x: np.array(x, float, order="F"),
    "strided": lambda x: np.repeat(np.array(x, float), 3, axis=-1)[..., ::3],
    "reversed": lambda x: np.array(x, float)[::-1].copy()[::-1],
    "read-only": read_only,
    "unaligned": unaligned,
    "unmasked": np.ma.array,
    "sparse": lambda x: scipy.sparse.csr_matrix(np.array(x)),
}


@pytest.mark.parametrize("storage", STORAGE)
def test_storage_does_not_matter(storage):
    expected = covsteer.solve(WHOLE, T=6)
    solution = covsteer.solve({k: STORAGE[storage](v) for k, v in WHOLE.items()}, T=np.int32(6))
    assert solution.status == "optimal"
    assert solution.objective == expected.objective
    assert np.array_equal(solution.policy.F, expected.policy.F)


def test_inputs_are_copied_and_left_alone():
    given = {key: np.array(value, float) for key, value in WHOLE.items()}
    before = copy.deepcopy(given)
    solver = covsteer.Solver(MappingProxyType(given), T=6)
    solver.solve()
    assert given.keys() == before.keys()
    assert all(np.array_equal(given[key], before[key]) for key in given)
    given["A"][:] = np.nan
    assert solver.solve().objective == pytest.approx(covsteer.solve(WHOLE, T=6).objective, 1e-7)


def test_a_broadcast_view_is_a_plant_for_each_stage(keys):
    staged = covsteer.solve(keys, A=np.broadcast_to(np.array(keys["A"]), (50, 2, 2)))
    assert staged.problem["A"].shape == (50, 2, 2)
    assert staged.objective == pytest.approx(covsteer.solve(keys).objective, 1e-7)


def endless_list():
    value = []
    value += [value] * 100
    return value


BAD = [
    ("A", np.eye(2) + 0j, "complex"),
    ("A", [[1, 1j], [0, 1]], "complex"),
    ("A", np.ma.array(np.eye(2), mask=np.eye(2)), "masked"),
    ("A", np.zeros((2, 2), "datetime64[s]"), "real numbers"),
    ("A", [[1, 0], [0]], "ragged"),
    ("A", np.eye(3), "2 x 2"),
    ("A", np.zeros((1,) * 5), "four dimensions"),
    ("A", np.broadcast_to(0.0, (10**6, 10**6)), "limit"),
    ("A", np.broadcast_to(0, (10**6, 10**6)), "limit"),
    ("A", endless_list(), "nested too deeply"),
    ("A", object(), "of type object"),
    ("B", "text", "needs numbers"),
    ("W", [[1, 0], [0, -1]], "semidefinite"),
    ("mu_0", [np.nan, 0], "NaN"),
    ("mu_d", None, "missing"),
    ("T", 2.5, "whole number"),
    ("T", True, "a number"),
    ("T", 10**400, "too large"),
    ("Sigma0", 1, "Sigma_0"),
    ("terminal", "firm", "hard, soft, exact or free"),
    ("description", "a\0b", "NUL"),
    ("policy", "feedback", "disturbance"),
    ("method", "newton", "dual or ccp"),
    ("tolerance", 0, "positive"),
    ("max_iterations", 0, "from 1"),
    ("system", scipy.signal.TransferFunction([1], [1, 1]), "state-space"),
]


@pytest.mark.parametrize(("key", "value", "cause"), BAD, ids=[f"{k}-{c}" for k, _, c in BAD])
def test_bad_input_names_the_key_and_the_cause(keys, key, value, cause):
    with pytest.raises(covsteer.InputError, match=f"^{key}: .*{cause}") as caught:
        covsteer.solve(keys, **{key: value})
    assert caught.value.key == key
    assert isinstance(caught.value, ValueError)


def test_a_bad_constraint_is_named_by_its_index(keys, constraints):
    constraints[1]["risk"] = 0.9
    with pytest.raises(covsteer.InputError, match=r"constraints\[1\]\.risk"):
        covsteer.Problem(keys, constraints=constraints)


def test_an_ambiguous_time_axis_warns_at_the_caller(keys):
    A = np.arange(8.0).reshape(2, 2, 2)
    with pytest.warns(UserWarning, match="time first") as caught:
        problem = covsteer.Problem(keys, T=2, A=A)
    assert caught[0].filename == __file__
    assert np.array_equal(problem["A"], A)


def test_a_problem_is_a_mapping_that_can_be_varied(keys):
    problem = covsteer.Problem(keys, gamma=3, state_names=np.array(["x", "v"]))
    assert (problem.n, problem.m, problem.T, problem["gamma"]) == (2, 1, 50, 3)
    assert problem["state_names"] == ["x", "v"]
    assert covsteer.Problem(**problem) == problem
    assert covsteer.Problem(problem, gamma=None, state_names=None) == covsteer.Problem(keys)
    assert problem != covsteer.Problem(keys)
    assert "Q" not in problem


def state_space(library, A, B, dt=None):
    matrices = A, B, np.eye(2), np.zeros((2, 1))
    if library == "control":
        return pytest.importorskip("control").ss(*matrices, dt or 0)
    return scipy.signal.StateSpace(*matrices, **({"dt": dt} if dt else {}))


@pytest.mark.parametrize("library", ["scipy", "control"])
def test_state_space_objects(keys, library):
    A, B = keys.pop("A"), keys.pop("B")
    discrete = state_space(library, A, B, 0.1)
    assert covsteer.Problem(discrete, **keys) == covsteer.Problem(keys, A=A, B=B)
    assert covsteer.Problem(keys, system=discrete, dt=0.1) == covsteer.Problem(keys, A=A, B=B)
    with pytest.raises(covsteer.InputError, match=r"^dt: .*already discrete"):
        covsteer.Problem(discrete, dt=0.2, **keys)
    with pytest.raises(covsteer.InputError, match=r"^A: .*twice"):
        covsteer.Problem(discrete, A=A, **keys)

    continuous = state_space(library, [[0, 1], [0, 0]], [[0], [1]])
    with pytest.raises(covsteer.InputError, match=r"^dt: is missing"):
        covsteer.Problem(continuous, **keys)
    sampled = covsteer.solve(keys, A=A, B=B, W=0.01 * np.array([[1e-3 / 3, 5e-3], [5e-3, 0.1]]))
    keys["W"] = np.diag([0, 0.01])
    for solution in (
        covsteer.solve(continuous, dt=0.1, **keys),
        covsteer.solve(keys | {"dt": 0.1}, system=continuous),
    ):
        assert solution.objective == pytest.approx(sampled.objective, 1e-7)


def test_calls_leak_no_objects(keys):
    A = np.array(keys["A"])

    def work():
        solution = covsteer.solve(keys, A=A, mu_0=np.array([1, 0]), callback=lambda _: None)
        solution.controller().step(A[0])
        copy.copy(solution).simulate(2, threads=1)
        with pytest.raises(covsteer.InputError):
            covsteer.solve(keys, A=A, W=A + 1j)

    def memory_after(calls):
        for _ in range(calls):
            work()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    references = sys.getrefcount(A)
    tracemalloc.start()
    try:
        growth = -memory_after(50) + memory_after(300)
    finally:
        tracemalloc.stop()
    assert growth < 300 * 16
    assert sys.getrefcount(A) == references
