"""A user's script, written against the Python package and the command of release 0.1.0.

If it fails, mend the product and not this file.
"""

import csv
import json
import os
import pickle
import subprocess
from pathlib import Path

import numpy as np
import pytest

import covsteer
import covsteer.plot

COMMAND = Path(__file__).parents[2] / os.environ.get("COVSTEER_BUILD", "build") / "covsteer"
# Far above the solver's 1e-8, and far below any change of meaning.
AGREEMENT = 1e-6
OPTIMUM = pytest.approx(2.0012, abs=1e-4)
T = 50
KEYS = {
    "A": [[1, 0.1], [0, 1]],
    "B": [[0.005], [0.1]],
    "W": [[1e-4, 0], [0, 1e-3]],
    "T": T,
    "mu_0": [1, 0],
    "Sigma_0": [[0.1, 0], [0, 0.1]],
    "mu_d": [0, 0],
    "Sigma_d": [[0.01, 0], [0, 0.01]],
}
BELOW_THE_NOISE = [[1e-5, 0], [0, 1e-5]]
CONSTRAINTS = [
    {"type": "halfspace", "on": "state", "a": [0, -1], "b": 0.4, "risk": 0.1},
    {"type": "norm", "on": "input", "bound": 5, "risk": 0.05},
    {"type": "covariance", "on": "state", "C": [[1, 0]], "bound": 0.5, "stages": [10, 20]},
    {"type": "mean", "on": "state", "C": [[1, 0]], "value": 0.5, "stages": 25},
    {"type": "halfspace", "on": "input", "a": [[1], [-1]], "b": [9, 9], "joint_risk": 0.01},
]


def near(value):
    return pytest.approx(value, rel=AGREEMENT, abs=AGREEMENT)


def test_solution_and_its_proof():
    s = covsteer.solve(**KEYS, tolerance=1e-8, max_iterations=300)
    assert (s.status, s.method, s.message, s.tolerance) == ("optimal", "dual", "", 1e-8)
    assert s.objective == OPTIMUM and s.cost == near(s.objective) == s.lower_bound
    assert s.iterations > 0 and s.solve_seconds > 0 and s.diagnosis is None
    assert (s.mean.shape, s.covariance.shape) == ((T + 1, 2), (T + 1, 2, 2))
    assert s.input_covariance.shape == (T, 1, 1)
    assert (s.certificate.nu, s.certificate.Lambda.shape) == (1, (2, 2))
    assert s.certificate.eta.shape == (2,) and s.certificate.penalty >= 0
    v = s.verify(tolerance=AGREEMENT)
    assert v and (v.passed, v.message, v.tolerance) == (True, "", AGREEMENT)
    assert [v.objective, v.cost, v.lower_bound] == near([s.objective] * 3)
    assert max(v.terminal_violation, v.path_violation, v.gap, v.mismatch) <= AGREEMENT


@pytest.mark.parametrize(
    ("form", "gains"),
    [
        ("state", {"F": (T, 1, 2)}),
        ("disturbance", {"L": (T, 1, 2), "K": (T, T - 1, 1, 2)}),
        ("history", {"H": (T, T, 1, 2)}),
    ],
)
def test_policies_and_their_controllers(form, gains):
    s = covsteer.solve(KEYS, policy=form)
    assert (s.policy.form, s.policy.u_bar.shape, s.objective) == (form, (T, 1), OPTIMUM)
    assert {name: getattr(s.policy, name).shape for name in gains} == gains
    (x,), (u,) = s.sample_paths(1, seed=3)
    controller = s.controller()
    for _ in range(2):
        assert np.array([controller.step(state) for state in x[:-1]]) == near(u)
        controller.reset()


def test_other_targets():
    assert covsteer.solve(KEYS, terminal="exact", gamma=20).verify()
    assert covsteer.solve(KEYS, terminal="soft", rho=1).cost == near(1)
    soft = covsteer.solve(KEYS, terminal="soft", weight=10)
    assert soft.objective == near(soft.cost + 10 * soft.distance)
    ends = soft.mean[T], soft.covariance[T], KEYS["mu_d"], KEYS["Sigma_d"]
    assert covsteer.wasserstein(*ends) ** 2 == near(soft.distance)
    local = covsteer.solve(soft.problem, method="ccp", ccp_tolerance=1e-4)
    assert local.status == "stationary" and local.trace[-1] < local.trace[0]


def test_continuous_time_and_weights():
    plant = {"A": [[0, 1], [0, 0]], "B": [0, 1], "W": None, "D": [0, 1], "V": 0.01, "dt": 0.1}
    s = covsteer.solve(KEYS | plant, c=[0, -0.1], Q=np.eye(2), R=2, state_names=["x", "v"])
    assert s.status == "optimal" and s.verify()


def test_constraints_and_simulation():
    s = covsteer.solve(KEYS, constraints=CONSTRAINTS)
    assert s.status == "optimal" and s.verify() and s.mean[25, 0] == near(0.5)
    assert s.constraints[0].margin.min() == near(0) and s.constraints[0].multiplier.max() > 0
    assert s.constraints[4].margin.shape == (T, 2)
    runs = s.simulate(2000, seed=1, threads=1)
    assert (runs.runs, runs.seed) == (2000, 1) and abs(runs.cost - s.cost) < 5 * runs.cost_error
    assert runs.mean.shape == runs.mean_error.shape == s.mean.shape
    assert runs.covariance.shape == runs.covariance_error.shape == s.covariance.shape
    assert runs.violations[0].anywhere >= runs.violations[0].rate.max() > 0
    assert runs.violations[3] is None


def test_solving_again():
    solver, seen = covsteer.Solver(KEYS), []
    assert solver.solve(callback=seen.append).objective == OPTIMUM
    assert isinstance(seen[-1], covsteer.Progress) and seen[-1].iteration >= 0
    solver.update(Sigma_d=BELOW_THE_NOISE)
    s = solver.solve(diagnose=True)
    assert s.status == "infeasible" and s.message and s.verify()
    assert s.diagnosis.cause == "covariance" and s.diagnosis.Sigma_d_factor > 1
    assert s.diagnosis.direction.shape == (2,) and s.diagnosis.least_gamma is None


def test_problems_files_and_errors(tmp_path):
    problem = covsteer.Problem(KEYS, gamma=20)
    assert (problem.n, problem.m, problem.T, problem["gamma"]) == (2, 1, T, 20)
    problem.save(tmp_path / "problem.json")
    assert covsteer.load_problem(tmp_path / "problem.json") == problem
    s = covsteer.solve(problem)
    s.save(tmp_path / "solution.json")
    assert covsteer.load_solution(tmp_path / "solution.json").objective == s.objective
    assert pickle.loads(pickle.dumps(s)).problem == problem
    s.codegen(tmp_path, prefix="old", single_precision=False)
    assert (tmp_path / "old.c").exists() and (tmp_path / "old.h").exists()
    with pytest.raises(covsteer.InputError, match="mu_0"):
        covsteer.solve(KEYS, mu_0=[1, 2, 3])
    assert isinstance(covsteer.__version__, str)


def test_figures():
    from matplotlib.figure import Figure

    s, (left, right) = covsteer.solve(KEYS), Figure().subplots(1, 2)
    style = {"sigma": 3, "paths": 2, "seed": 1, "color": "C1"}
    assert covsteer.plot.ellipses(s, left, states=(1, 0), every=10, **style) is left
    assert covsteer.plot.bands(s, right, input=0, **style) is right
    assert left.lines and right.lines


@pytest.fixture
def run(tmp_path):
    """Runs the command beside problem.json and its solution.json, and gives the exit code."""

    def exit_code(line):
        return subprocess.run([COMMAND, *line.split()], cwd=tmp_path).returncode

    (tmp_path / "problem.json").write_text(json.dumps(KEYS | {"constraints": CONSTRAINTS}))
    assert exit_code("solve problem.json -q -o solution.json") == 0
    return exit_code


@pytest.mark.parametrize(
    ("line", "code", "output"),
    [
        ("--version", 0, None),
        ("solve --help", 0, None),
        ("solve problem.json --verbose --policy history --tolerance 1e-6", 0, None),
        ("solve problem.json --quiet --kernels portable --set constraints[0].risk=0.2", 0, None),
        ("solve problem.json -v --output s.mat --mat-version 7", 0, "s.mat"),
        (
            "solve problem.json --set constraints=null --set terminal=soft --set weight=10"
            " --method ccp --ccp-tolerance 1e-4",
            0,
            None,
        ),
        ("solve problem.json -o absent/s.json", 1, None),
        ("solve problem.json --no-such-flag", 2, None),
        ("solve problem.json --set T=-1", 2, None),
        ("solve problem.json --set Sigma_d=[[1e-5,0],[0,1e-5]] -o s.json", 3, "s.json"),
        ("solve problem.json --max-iterations 1", 4, None),
        ("verify solution.json", 0, None),
        ("verify solution.json --tolerance 1e-4", 0, None),
        ("verify problem.json", 2, None),
        ("simulate solution.json --runs 100 --seed 1 --threads 1 --paths 2 -o x.csv", 0, "x.csv"),
        ("plot solution.json -o f.svg --plane 2,1 --equal-axes --width 5 --height 4", 0, "f.svg"),
        (
            "plot solution.json -o f.svg --states 1,2 --inputs 1 --constraints 0 --paths 2"
            " --seed 1 --title Speed",
            0,
            "f.svg",
        ),
        ("codegen solution.json -o code --prefix old --float", 0, "code/old.c"),
    ],
)
def test_flags_and_exit_codes(run, tmp_path, line, code, output):
    assert run(line) == code
    assert output is None or (tmp_path / output).stat().st_size > 0


def test_solution_file(run, tmp_path):
    file = json.loads((tmp_path / "solution.json").read_text())
    names = """format status message method tolerance iterations objective lower_bound cost
        solve_seconds mean covariance input_covariance policy constraints certificate problem"""
    assert set(names.split()) <= set(file) and set(file["policy"]) >= {"form", "u_bar", "F"}
    file["policy"]["u_bar"][0][0] += 1
    (tmp_path / "altered.json").write_text(json.dumps(file))
    assert run("verify altered.json") == 4


def test_sweep(run, tmp_path):
    assert run("sweep problem.json T=50:10:60 --set constraints=null -o table.csv") == 0
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [(row["T"], row["status"]) for row in rows] == [("50", "optimal"), ("60", "optimal")]
    assert float(rows[0]["objective"]) == OPTIMUM
    assert {"lower_bound", "cost", "distance", "iterations", "solve_seconds"} <= set(rows[0])
