"""Changes that leave a problem the same must leave its verdict and its objective the same."""

from functools import cache
from itertools import count

import numpy as np
import pytest

import covsteer
from survey.families import FAMILIES
from survey.judge import objective_rounding, without_rounding
from survey.limits import NO_LIMIT, bound_key
from survey.problems import problem

PER_FAMILY, LONGEST = 2, 20
AGREEMENT = {
    "optimal": 1e-5,  # a violation of 1e-8, times the multiplier of a tight constraint
    "stationary": 1e-2,  # local steps end where they slow down, which depends on their path
}
# A limit is slack with this share of its bound to spare at every stage.
SPARE = 0.1
# An entry of Sigma_d couples to the others until it is so many times its state's variance.
DECOUPLED = 1e8
# Makes an entry of Sigma_d say "I don't care", with room for any of these plants to spread.
CARELESS = 1e14


def first_short(family):
    """Chosen by size alone. Rounding is removed, since a change of units would magnify it."""
    found = []
    for seed in count():
        if (keys := problem(family, seed, plain=True))["T"] <= LONGEST:
            found.append(without_rounding(keys))
        if len(found) == PER_FAMILY:
            return found


PROBLEMS = {keys["description"].split(",")[0]: keys for f in FAMILIES for keys in first_short(f)}


def each_problem(having=lambda keys: True):
    return pytest.mark.parametrize("name", [name for name, p in PROBLEMS.items() if having(p)])


def solve(keys):
    return covsteer.solve(keys, diagnose=False)


def decided(keys):
    solution = solve(keys)
    assert solution.status != "inaccurate", solution.message
    return solution


@cache
def original(name):
    return PROBLEMS[name], decided(PROBLEMS[name])


def generator(name):
    return np.random.default_rng(list(name.encode()))


def expect_same(before, changed, factor=1):
    after = solve(changed)
    assert after.status == before.status, after.message
    if before.status != "infeasible":
        allowed = {"rel": AGREEMENT[before.status], "abs": objective_rounding(changed)}
        assert after.objective == pytest.approx(factor * before.objective, **allowed)


def with_constraints(keys, *more):
    return keys | {"constraints": [*keys.get("constraints", []), *more]}


def slack_constraints(keys, solution):
    """One of each type that has a bound, ten times beyond what the solution reaches. Any will do
    for an infeasible problem."""
    state = effort = 1.0
    if solution.status != "infeasible":
        state += np.abs(solution.mean).max() + np.sqrt(solution.covariance.max())
        effort += np.abs(solution.policy.u_bar).max() + np.sqrt(solution.input_covariance.max())
    first = np.eye(1, len(keys["A"]))
    return [
        {"type": "halfspace", "on": "state", "a": first, "b": [10 * state], "risk": 0.05},
        {"type": "norm", "on": "input", "bound": 10 * effort, "risk": 0.05},
        {"type": "covariance", "on": "state", "C": first, "bound": [[(10 * state) ** 2]]},
    ]


@each_problem(lambda keys: "constraints" in keys)
def test_repeating_a_constraint(name):
    keys, before = original(name)
    twin = keys["constraints"][generator(name).integers(len(keys["constraints"]))]
    expect_same(before, with_constraints(keys, twin))


@each_problem()
def test_adding_a_slack_constraint(name):
    keys, before = original(name)
    slack = slack_constraints(keys, before)
    expect_same(before, with_constraints(keys, slack[generator(name).integers(len(slack))]))


def opened(constraint, result):
    """With 1e30 for each half-space or norm that has room to spare."""
    if constraint["type"] not in ("halfspace", "norm"):
        return constraint
    bound = np.array(constraint[bound_key(constraint)])
    slack = result.margin.min(axis=0).reshape(bound.shape) > SPARE * np.abs(bound)
    return constraint | {bound_key(constraint): np.where(slack & (bound != 0), NO_LIMIT, bound)}


@each_problem()
def test_growing_the_loose_bounds_of_constraints(name):
    keys, before = original(name)
    own = keys.get("constraints", [])
    if before.status != "infeasible":
        own = [opened(*pair) for pair in zip(own, before.constraints, strict=True)]
    huge = [
        slack | {bound_key(slack): np.full_like(slack[bound_key(slack)], NO_LIMIT, float)}
        for slack in slack_constraints(keys, before)
    ]
    expect_same(before, keys | {"constraints": own + huge})


@each_problem(lambda keys: keys["terminal"] == "hard" and "gamma" not in keys)
def test_growing_a_slack_entry_of_the_target(name):
    keys = PROBLEMS[name]
    variances = np.diag(keys["Sigma_d"]).copy()
    i = generator(name).integers(1, len(variances))
    variances[i] = min(CARELESS * variances[i], NO_LIMIT / 10)
    before = decided(keys | {"Sigma_d": np.diag(variances)})
    if before.status != "infeasible":
        assert variances[i] > DECOUPLED * before.covariance[-1, i, i]
    variances[i] = NO_LIMIT
    expect_same(before, keys | {"Sigma_d": np.diag(variances)})


@each_problem(lambda keys: not np.all(keys["A"]) or not np.all(keys["B"]))
def test_adding_rounding_to_the_zeros_of_the_plant(name):
    keys, before = original(name)
    draw, dusty = generator(name), {}
    for key in ("A", "B"):
        M = np.array(keys[key])
        dust = 1e-17 * draw.uniform(-2, 2, M.shape) * np.abs(M).max(axis=-2, keepdims=True)
        dusty[key] = np.where(M == 0, dust, M)
    expect_same(before, keys | dusty)


def in_other_units(keys, state, effort, cost):
    """The problem in state * x and effort * u, with its cost times `cost`, and the factor by which
    that changes the objective."""
    new = {key: state * keys[key] for key in ("c", "mu_0", "mu_d")}
    new |= {key: np.outer(state, state) * keys[key] for key in ("W", "Sigma_0", "Sigma_d")}
    for matrix, weight, unit in (("A", "Q", state), ("B", "R", effort)):
        new[matrix] = np.outer(state, 1 / unit) * keys[matrix]
        if weight in keys:
            new[weight] = cost / np.outer(unit, unit) * keys[weight]
    new["constraints"] = []
    for constraint in keys.get("constraints", []):
        unit = state if constraint["on"] == "state" else effort
        rows = "a" if constraint["type"] == "halfspace" else "C"
        C = np.array(constraint.get(rows, np.eye(len(unit))))
        new["constraints"].append(constraint | {rows: C / unit})
    if "rho" in keys:
        return keys | new | {"rho": np.sqrt(cost) * keys["rho"]}, state[0] ** 2
    if "weight" in keys:
        new["weight"] = cost / state[0] ** 2 * keys["weight"]
    return keys | new, cost


@each_problem()
def test_changing_the_units(name):
    keys, before = original(name)
    n, m = np.shape(keys["B"])[-2:]
    state, effort, (cost,) = np.split(10 ** generator(name).uniform(-3, 3, n + m + 1), [n, n + m])
    if keys["terminal"] == "soft":  # The distance adds the states up.
        state[:] = state[0]
    expect_same(before, *in_other_units(keys, state, effort, cost))
