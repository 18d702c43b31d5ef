import os
import pickle
import signal

import casadi
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import covsteer
from covsteer import plot

TASK = {
    "dt": 0.25,
    "T": 16,
    "W": np.diag([0, 0, 1e-5, 1e-4]),
    "mu_0": [0, 0, 0, 1],
    "Sigma_0": 1e-4 * np.eye(4),
    "mu_d": [4, 1, 0, 1],
    "Sigma_d": 4e-4 * np.eye(4),
}
DISC = {
    "type": "obstacle",
    "on": "state",
    "C": np.eye(2, 4),
    "center": [2, 0.5],
    "radius": 0.4,
    "risk": 0.01,
}


def unicycle(x, u):
    return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), u[0], u[1]]


def symbolic(kind):
    x, u = kind.sym("x", 4), kind.sym("u", 2)
    rate = casadi.vertcat(x[3] * casadi.cos(x[2]), x[3] * casadi.sin(x[2]), u)
    return casadi.Function("f", [x, u], [rate])


@pytest.fixture(scope="module")
def solution():
    return covsteer.solve(TASK, dynamics=unicycle)


def test_the_mean_is_a_path_of_the_plant(solution):
    assert solution.status == "stationary" and solution.verify() and solution.rounds > 1
    x = TASK["mu_0"]
    for u in solution.policy.u_bar:
        x = solve_ivp(lambda _, x, u: unicycle(x, u), (0, 0.25), x, args=[u], rtol=1e-10).y[:, -1]
    assert x == pytest.approx(TASK["mu_d"], abs=1e-5)


def test_the_answer_is_the_optimum_of_its_own_linearization(solution):
    linear = covsteer.solve(TASK | vars(solution.linearization), dt=None)
    assert linear.status == "optimal"
    assert linear.objective == pytest.approx(solution.objective, rel=1e-5)


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_casadi_gives_what_a_plain_function_does(solution, kind):
    exact = covsteer.solve(TASK, dynamics=symbolic(kind))
    assert exact.objective == pytest.approx(solution.objective, rel=1e-5)
    sample = exact.simulate(4000, threads=2)
    assert sample.departure < 0.1
    assert np.diag(sample.covariance[-1]) == pytest.approx(np.diag(exact.covariance[-1]), rel=0.1)


def test_a_discrete_model_has_its_closed_form():
    keys = {"T": 1, "W": 0.01, "mu_0": 2, "Sigma_0": 0.01, "mu_d": 5, "Sigma_d": 0.05}
    found = covsteer.solve(keys, dynamics=lambda x, u: x**2 + u)
    assert (found.policy.u_bar.item(), found.policy.F.item()) == pytest.approx((1, -2), rel=1e-5)


def test_a_wide_spread_gets_a_warning():
    keys = {"T": 1, "W": 1e-4, "mu_0": 0, "Sigma_0": 1, "terminal": "free"}
    found = covsteer.solve(keys, dynamics=lambda x, u: x**2 + u)
    with pytest.warns(UserWarning, match="prediction is off"):
        assert found.simulate(2000).mean[1] == pytest.approx(1, abs=0.15)


def test_files_leave_the_model_out_and_pickles_keep_it(solution, tmp_path):
    for name in ("s.json", "s.mat"):
        solution.save(tmp_path / name)
        bare = covsteer.load_solution(tmp_path / name)
        assert bare.verify() and "needs the model" in bare.verify().unchecked
        with pytest.raises(covsteer.InputError, match="dynamics"):
            bare.simulate(10)
        assert covsteer.load_solution(tmp_path / name, dynamics=unicycle).verify().unchecked == ""
        assert covsteer.load_problem(tmp_path / name, dynamics=unicycle) == solution.problem
    copy = pickle.loads(pickle.dumps(solution))
    assert np.array_equal(copy.sample_paths(3)[0], solution.sample_paths(3)[0])
    assert covsteer.solve(pickle.loads(pickle.dumps(solution.problem))).cost == solution.cost


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x, u: [np.nan] * 4, "NaN"),
        (lambda x, u: x[:3], "must return 4 numbers"),
        (lambda x, u: None, "None"),
        (lambda x, u: 1j * x, "complex"),
        ("model.so", "must be a function"),
    ],
)
def test_a_bad_model_is_named(model, message):
    with pytest.raises(covsteer.InputError, match=message) as caught:
        covsteer.solve(TASK, dynamics=model, R=np.eye(2))
    assert caught.value.key == "dynamics"


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_or_ctrl_c_in_the_model_comes_through(error, request):
    # A job in the background starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = iter(range(500, -1, -1))

    def model(x, u):
        if next(calls, 1) == 0:
            if error is not KeyboardInterrupt:
                raise error
            os.kill(os.getpid(), signal.SIGINT)
        return unicycle(x, u)

    solver = covsteer.Solver(TASK, dynamics=model)
    with pytest.raises(error):
        solver.solve()
    assert solver.solve().status == "stationary"


def test_a_receding_horizon_drives_round_a_disc():
    keys = TASK | {"terminal": "free", "mu_d": None, "Sigma_d": None, "x_ref": [4, 1, 0, 0]}
    weights = {"Q": np.diag([1, 1, 0, 0]), "Q_T": np.diag([10, 10, 0, 10])}
    solver = covsteer.Solver(keys | weights, dynamics=symbolic(casadi.SX), constraints=[DISC])
    for _ in range(20):
        step = solver.solve()
        assert step.status == "stationary" and step.verify()
        assert np.linalg.norm(step.mean[1, :2] - DISC["center"]) > DISC["radius"]
        solver.update(mu_0=step.mean[1])
        solver.shift()
    assert step.mean[1, :2] == pytest.approx([4, 1], abs=0.2)


def test_obstacles_are_drawn(examples):
    found = covsteer.solve(covsteer.load_problem(examples / "two_discs.json"))
    drawn = plot.ellipses(found, Figure().subplots()).collections
    (shapes,) = (each.get_paths() for each in drawn if each.get_label() == "obstacle")
    for shape, center in zip(shapes, ([3, 0.5], [7.5, -1]), strict=True):
        assert np.linalg.norm(shape.vertices - center, axis=1) == pytest.approx(1, abs=0.01)


def test_a_tank_is_filled_though_it_would_run_dry_without_inflow():
    x, u = casadi.SX.sym("x"), casadi.SX.sym("u")
    tank = casadi.Function("f", [x, u], [u - 0.5 * casadi.sqrt(x)])
    keys = {"dt": 0.5, "T": 20, "W": 1e-6, "mu_0": 0.01, "Sigma_0": 0, "mu_d": 1, "Sigma_d": 0.01}
    wet = {"type": "halfspace", "on": "state", "a": -1, "b": -0.005, "risk": 0.01}
    found = covsteer.solve(keys, dynamics=tank, constraints=[wet])
    assert found.status == "stationary" and found.verify()
    assert found.cost < 20 * 0.5175**2  # of the constant inflow that fills it


def test_drag_from_rest_needs_no_rounding_off():
    x, u = casadi.SX.sym("x", 4), casadi.SX.sym("u", 2)
    rate = casadi.vertcat(x[2:], u - 0.1 * x[2:] * casadi.norm_2(x[2:]))
    keys = TASK | {"mu_0": np.zeros(4), "mu_d": [4, 1, 0, 0]}
    exact = covsteer.solve(keys, dynamics=casadi.Function("f", [x, u], [rate]))
    plain = covsteer.solve(
        keys, dynamics=lambda x, u: np.r_[x[2:], u - 0.1 * x[2:] * np.hypot(*x[2:])]
    )
    assert exact.verify() and exact.cost == pytest.approx(plain.cost, rel=1e-5)


def test_a_time_limit_reaches_into_the_integrator():
    points = []

    def stiff(x, u):
        points.append(x)
        return [x[1], 1e4 * (u[0] - x[1])]

    keys = {"dt": 0.1, "T": 10, "W": 1e-4 * np.eye(2), "mu_0": [0, 1], "Sigma_0": 0, "R": [[1]]}
    found = covsteer.solve(keys, dynamics=stiff, terminal="free", time_limit=1e-9)
    assert "time limit" in found.message and len(points) < 1000
