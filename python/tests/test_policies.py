"""The controller, simulation, verification and generated code."""

import ctypes
import json
import subprocess

import numpy as np
import pytest

import covsteer


def law(solution, t, x, w):
    """The input at stage t by the documented formula, from the states and disturbances so far."""
    policy, miss = solution.policy, x[: t + 1] - solution.mean[: t + 1]
    if policy.form == "state":
        return policy.u_bar[t] + policy.F[t] @ miss[t]
    if policy.form == "history":
        return policy.u_bar[t] + sum(policy.H[t, tau] @ miss[tau] for tau in range(t + 1))
    ages = range(min(t, policy.K.shape[1]))
    return (
        policy.u_bar[t] + policy.L[t] @ miss[0] + sum(policy.K[t, a] @ w[t - 1 - a] for a in ages)
    )


@pytest.mark.parametrize(
    ("form", "gamma"),
    [("state", None), ("disturbance", None), ("disturbance", 40), ("history", 40)],
)
def test_the_controller_follows_the_law_of_each_form(keys, form, gamma):
    solution = covsteer.solve(keys, policy=form, gamma=gamma)
    assert solution.policy.form == form
    (x,), (u,) = solution.sample_paths(1, seed=3)
    w = x[1:] - x[:-1] @ np.array(keys["A"]).T - u @ np.array(keys["B"]).T
    controller = solution.controller()
    for _ in range(2):
        inputs = [controller.step(state) for state in x[:-1]]
        assert np.array(inputs) == pytest.approx(u)
        with pytest.raises(covsteer.InputError):
            controller.step(x[-1])
        controller.reset()
    assert np.array([law(solution, t, x, w) for t in range(50)]) == pytest.approx(u)
    with pytest.raises(covsteer.InputError, match=r"^x: "):
        controller.step([1, 2, 3])


def test_simulation_reports_the_statistics_of_its_paths(keys):
    solution = covsteer.solve(keys)
    result = solution.simulate(12_000, seed=2**63 + 1)
    x, u = solution.sample_paths(12_000, seed=2**63 + 1)
    assert result.mean == pytest.approx(x.mean(0))
    assert result.covariance[-1] == pytest.approx(np.cov(x[:, -1].T), 1e-3)
    assert result.cost == pytest.approx((u**2).sum((1, 2)).mean())
    assert np.all(abs(result.mean - solution.mean) < 5 * result.mean_error)
    assert np.all(abs(result.covariance - solution.covariance) < 5 * result.covariance_error)
    assert abs(result.cost - solution.cost) < 5 * result.cost_error


@pytest.mark.parametrize(
    ("key", "value"), [("runs", 0), ("runs", 2.5), ("seed", -1), ("threads", 0)]
)
def test_simulation_refuses_bad_settings(keys, key, value):
    with pytest.raises(covsteer.InputError, match=f"^{key}: "):
        covsteer.solve(keys).simulate(**{key: value})


def test_one_altered_gain_fails_verification(keys, tmp_path):
    solution, path = covsteer.solve(keys), tmp_path / "solution.json"
    check = solution.verify()
    assert check and check.message == ""
    assert solution.verify(1e-6).tolerance == 1e-6
    assert check.objective == pytest.approx(solution.objective)
    solution.save(path)
    record = json.loads(path.read_text())
    record["policy"]["F"][40][0][0] *= 1.01
    path.write_text(json.dumps(record))
    check = covsteer.load_solution(path).verify()
    assert not check and check.message


def test_generated_code_matches_the_controller(keys, tmp_path):
    solution = covsteer.solve(keys)
    solution.codegen(tmp_path, prefix="lander")
    subprocess.run(
        ["cc", "-shared", "-fPIC", "lander.c", "-o", "lander.so"], cwd=tmp_path, check=True
    )
    library, state = ctypes.CDLL(tmp_path / "lander.so"), ctypes.create_string_buffer(4096)
    library.lander_reset(state)
    (x,), (expected,) = solution.sample_paths(1)
    u = np.empty_like(expected)
    for t in range(50):
        library.lander_step(state, x[t].ctypes, u[t].ctypes)
    assert u == pytest.approx(expected)
    with pytest.raises(covsteer.InputError, match=r"^prefix: "):
        solution.codegen(tmp_path, prefix="two words")


def test_a_generated_solver_matches_the_package(keys, tmp_path):
    problem = covsteer.Problem(keys, gamma=3)
    problem.codegen(tmp_path, prefix="mpc", policy="history")
    subprocess.run(["cc", "-shared", "-fPIC", "mpc.c", "-o", "mpc.so"], cwd=tmp_path, check=True)
    library = ctypes.CDLL(tmp_path / "mpc.so")
    assert (library.mpc_init(), library.mpc_solve()) == (0, 0)
    (x,), (expected,) = covsteer.solve(problem, policy="history").sample_paths(1)
    u = np.empty_like(expected)
    for t in range(50):
        library.mpc_step(x[t].ctypes, u[t].ctypes)
    assert u == pytest.approx(expected, abs=1e-4)
    with pytest.raises(covsteer.InputError, match=r"^tolerance: "):
        problem.codegen(tmp_path, tolerance=2)


def test_rounding_to_float_warns_when_it_misses(keys, tmp_path):
    far = covsteer.solve(keys, mu_0=[1e7 + 1, 0], mu_d=[1e7, 0])
    with pytest.warns(UserWarning, match="float"):
        far.codegen(tmp_path, single_precision=True)
