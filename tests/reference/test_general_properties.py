"""Two ways to write one general problem must have one objective."""

from functools import cache

import numpy as np
import pytest
from general_cases import BALL, CASES, CONE, FREE, MIXED_WALL, THRUST, M, N, T, by_stage, limits
from general_program import stages_of

import covsteer

# A violation of 1e-8, times the multiplier of a tight constraint.
AGREEMENT = 1e-6
WORDS = {"type", "on", "stages", "part", "distribution", "joint_risk", "by_stage"}


def solved(keys):
    solution = covsteer.solve(keys)
    assert solution.status == "optimal", solution.message
    return solution


@cache
def objective(name):
    return solved(CASES[name]).objective


def same(value):
    return pytest.approx(value, rel=AGREEMENT)


def each_case(having=lambda keys: True):
    return pytest.mark.parametrize("name", [name for name, keys in CASES.items() if having(keys)])


def with_terms(keys, change):
    lists = keys.keys() & {"costs", "constraints"}
    return keys | {key: [change(term) for term in keys[key]] for key in lists}


def given(term, key, default=None):
    return np.array(term.get("by_stage", {}).get(key, term.get(key, default)), float)


def setting(term, key, value):
    """Replaces a key where it stands. A first axis for the stages must be there already."""
    if key in term.get("by_stage", {}):
        return term | {"by_stage": term["by_stage"] | {key: value}}
    return term | {key: value}


def part_of(term, state, effort):
    return {"state": state, "input": effort, "both": np.append(state, effort)}[term["on"]]


@pytest.mark.parametrize("limit", [MIXED_WALL, THRUST, BALL, CONE], ids=lambda term: term["type"])
def test_a_penalty_is_exact_above_the_multiplier(limit):
    hard = solved(limits(FREE, limit))
    largest = hard.constraints[0].multiplier.max()
    for factor in (1.1, 1e6):
        dear = solved(limits(FREE, limit | {"penalty": factor * largest}))
        assert dear.objective == same(hard.objective)
    cheap = solved(limits(FREE, limit | {"penalty": largest / 2}))
    assert cheap.objective < hard.objective * (1 - 10 * AGREEMENT)
    assert cheap.constraints[0].margin.min() < 0


@each_case(lambda keys: not keys.keys() & {"measurement", "gamma"})
def test_an_exact_sensor_of_everything_is_state_feedback(name):
    sensor = {"C": np.random.default_rng(1).normal(size=(N + 1, N)), "V": np.zeros((N + 1, N + 1))}
    assert solved(CASES[name] | {"measurement": sensor}).objective == same(objective(name))


@pytest.mark.filterwarnings("ignore:.*taking time first")
@each_case(lambda keys: keys.keys() & {"costs", "constraints"})
def test_equal_values_by_stage_are_the_constant(name):
    def repeated(term):
        lists = {key: len(stages_of(term, T)) * [term[key]] for key in term.keys() - WORDS}
        return by_stage(term, **lists, **term.get("by_stage", {}))

    assert solved(with_terms(CASES[name], repeated)).objective == same(objective(name))


def term_in_units(term, unit, cost):
    """Its outputs stay as they were."""
    if term["type"] in ("halfspace", "cone", "linear"):
        price = cost if term["type"] == "linear" else 1
        term = setting(term, "a", price * given(term, "a") / unit)
    if term["type"] not in ("halfspace", "linear"):
        term = setting(term, "C", given(term, "C", np.eye(len(unit))) / unit)
    if "penalty" in term:
        return term | {"penalty": cost * term["penalty"]}
    if term["type"] in ("quadratic", "norm") and np.isnan(given(term, "bound", np.nan)).all():
        return setting(term, "weight", cost * given(term, "weight", 1))
    return term


@each_case(lambda keys: keys.get("terminal") != "soft")
def test_changing_the_units(name):
    keys, draw = CASES[name], np.random.default_rng(list(name.encode()))
    x, u, (cost, y) = (10 ** draw.uniform(-3, 3, size) for size in (N, M, 2))
    factors = dict.fromkeys(("c", "mu_0", "mu_d", "x_ref"), x) | {"u_ref": u}
    factors |= dict.fromkeys(("W", "Sigma_0", "Sigma_d", "error_0"), np.outer(x, x))
    factors |= dict.fromkeys(("Q", "Q_T"), cost / np.outer(x, x)) | {"R": cost / np.outer(u, u)}
    factors |= {"A": np.outer(x, 1 / x), "B": np.outer(x, 1 / u), "C": y / x, "V": y**2}

    def scaled(record):
        return record | {key: factors[key] * record[key] for key in record.keys() & factors.keys()}

    new = with_terms(scaled(keys), lambda term: term_in_units(term, part_of(term, x, u), cost))
    if "measurement" in keys:
        new["measurement"] = scaled(keys["measurement"])
    assert solved(new).objective == same(cost * objective(name))


def term_shifted(term, shift):
    """A linear cost only gains a constant."""
    if not shift.any() or term["type"] in ("linear", "covariance"):
        return term
    if term["type"] == "halfspace":
        return setting(term, "b", given(term, "b") + given(term, "a") @ shift)
    if term["type"] == "cone":
        term = setting(term, "bound", given(term, "bound", 0) - given(term, "a") @ shift)
    key = {"quadratic": "reference", "mean": "value"}.get(term["type"], "center")
    return setting(term, key, given(term, key, 0) + given(term, "C", np.eye(len(shift))) @ shift)


@each_case()
def test_shifting_the_origin(name):
    keys, shift = CASES[name], np.array([300, -20, 1000.0])
    new = with_terms(keys, lambda term: term_shifted(term, part_of(term, shift, np.zeros(M))))
    for key in ["x_ref", *keys.keys() & {"mu_0", "mu_d"}]:
        new[key] = shift + keys.get(key, 0)
    new["c"] = keys["c"] - keys["A"] @ shift + (0 if "dt" in keys else shift)
    linear = [term for term in keys.get("costs", []) if term["type"] == "linear"]
    gained = sum(len(stages_of(k, T)) * (k["a"] @ part_of(k, shift, np.zeros(M))) for k in linear)
    assert solved(new).objective == same(objective(name) + gained)
