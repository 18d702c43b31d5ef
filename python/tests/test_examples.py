import json
import os
import re
import runpy
import subprocess
import sys
from statistics import NormalDist

import joblib
import numpy as np
import pytest

import covsteer


def test_quickstart(examples, capsys):
    runpy.run_path(examples / "quickstart.py")
    assert capsys.readouterr().out == (examples.parent / "tests/install/quickstart.txt").read_text()


def test_a_dask_cluster_and_joblib_give_the_same_campaign(examples):
    script = examples / "dask_campaign.py"
    run = subprocess.run([sys.executable, script], stdout=subprocess.PIPE, text=True, check=True)
    problems = runpy.run_path(script)["dispersed_problems"](100)
    solutions = joblib.Parallel(2)(joblib.delayed(covsteer.solve)(each) for each in problems)
    costs = [each.cost for each in solutions]
    assert costs[0] == covsteer.solve(problems[0]).cost
    assert run.stdout == f"100 of 100 optimal, cost {min(costs):.6f} to {max(costs):.6f}\n"


def test_the_manual_runs(examples, tmp_path, monkeypatch):
    manual = (examples.parent / "docs/python.md").read_text()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {}
    exec("".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)), names)
    assert {names[each].status for each in ("truncated", "soft", "limited")} == {"optimal"}
    assert (tmp_path / "steering.png").exists()


def numbers_apart(text):
    number = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
    words = r"\s+".join(map(re.escape, re.sub(number, "NUMBER", text).split()))
    return words.replace("NUMBER", f"({number})"), list(map(float, re.findall(number, text)))


# How many lines of output each page quotes, at least.
PAGES = {"tutorial": 11, "constraints": 2, "costs": 6, "output-feedback": 11, "extra-states": 4}
PAGES |= {"obstacles": 4, "nonlinear": 3}


@pytest.mark.parametrize("name", PAGES)
def test_a_page_runs_and_prints_what_it_says(name, examples, command, tmp_path):
    page = (examples.parent / f"docs/{name}.md").read_text()
    for folder in ("examples", "include"):
        (tmp_path / folder).symlink_to(examples.parent / folder)
    environment = os.environ | {"PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}"}
    checked = 0
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", page, re.DOTALL):
        if kind == "sh":
            shell = ["sh", "-ec", "exec 2>&1\n" + block]
            output = subprocess.check_output(shell, cwd=tmp_path, env=environment, text=True)
            continue
        for pattern, numbers in map(numbers_apart, filter(None, block.splitlines())):
            found = [list(map(float, each.groups())) for each in re.finditer(pattern, output)]
            assert pytest.approx(numbers, rel=1e-5) in found, (pattern, output)
            checked += 1
    assert checked >= PAGES[name]
    for figure in re.findall(r"\(figures/(.*?)\)", page):
        assert figure == "earth_mars.svg" or "</svg>" in (tmp_path / figure).read_text()
        assert (examples.parent / "docs/figures" / figure).exists()


# Computed apart from covsteer, with general conic solvers.
OPTIMA = {
    "belief_edge": 3.3525218,
    "delta_v": 20.667453,
    "input_delay": 3.4425384,
    "lane_change": 14.772695,
    "rate_limit": 3.9064252,
}


@pytest.mark.parametrize("name", OPTIMA)
def test_an_example_has_its_known_optimum(name, examples):
    solution = covsteer.solve(covsteer.load_problem(examples / f"{name}.json"))
    assert solution.status == "optimal" and solution.verify()
    assert solution.objective == pytest.approx(OPTIMA[name], rel=1e-7)


def test_the_belief_edge_has_its_two_costs(examples, capsys):
    runpy.run_path(examples / "belief_edge.py")
    assert re.findall(r"[\d.]+", capsys.readouterr().out) == ["3.301382", "0.047225", "0.003915"]


def test_stochastic_mpc_always_has_an_input_and_keeps_its_risk(
    examples, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(examples / "stochastic_mpc.py")
    x, u, risk, limit = run["x"], run["u"], run["RISK"], run["TOP_SPEED"]
    assert run["statuses"] == ["optimal"] * 1000 and np.abs(u).max() <= 1 + 1e-7
    assert "</svg>" in (tmp_path / "stochastic_mpc.svg").read_text()
    printed = capsys.readouterr().out
    assert f"```text\n{printed}```" in (examples.parent / "docs/receding-horizon.md").read_text()

    planned = np.abs(x[:-1] @ run["A"].T + u @ run["B"].T)[:, 1]
    room = limit - NormalDist(sigma=run["deviation"][1]).inv_cdf(1 - risk) - planned
    binds = np.abs(room) < 1e-5
    assert binds.mean() > 0.8 and np.sum(room < -1e-5) <= 3  # only while it brakes after the shove
    rate = np.mean(np.abs(x[1:, 1][binds]) > limit)
    assert rate == pytest.approx(risk, abs=3 * np.sqrt(risk * (1 - risk) / binds.sum()))
    assert covsteer.solve(run["problem"], mu_0=x[561]).constraints[1].margin.min() < -0.1


def test_the_transfer_to_mars_matches_its_source(examples, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run = runpy.run_path(examples / "earth_mars.py")
    assert run["solution"].status == "stationary" and run["solution"].verify()
    assert run["mass"].mean() == pytest.approx(603.26, abs=1.5) and run["failed"].mean() < 0.05
    assert "</svg>" in (tmp_path / "earth_mars.svg").read_text()
    pattern, mass = numbers_apart(capsys.readouterr().out.splitlines()[0])
    quoted = re.search(pattern, (examples.parent / "docs/nonlinear.md").read_text())
    assert [float(quoted[1])] == pytest.approx(mass, abs=0.05)


def test_the_manuals_loop_brings_the_cart_home(examples):
    page, names = (examples.parent / "docs/receding-horizon.md").read_text(), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["solution"].status == "optimal" and np.abs(names["x"]).max() < 0.15


def test_the_manual_lists_the_examples_with_extra_states(examples):
    page = (examples.parent / "docs/extra-states.md").read_text()
    listings = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    for name, listing in zip(("rate_limit", "input_delay"), listings, strict=True):
        keys = json.loads((examples / f"{name}.json").read_text())
        del keys["description"], keys["state_names"], keys["input_names"]
        assert json.loads(listing) == keys


def test_the_rate_limit_is_passed_at_its_risk(examples):
    runs = 20_000
    _, u = covsteer.solve(covsteer.load_problem(examples / "rate_limit.json")).sample_paths(runs)
    changes = np.diff(u[:, :, 0], prepend=0)
    worst = max(np.mean(side * changes > 0.25, axis=0).max() for side in (1, -1))
    assert worst == pytest.approx(0.01, abs=4 * np.sqrt(0.01 / runs))


def test_the_delayed_controller_steers_a_mass_whose_force_comes_late(examples):
    solution = covsteer.solve(covsteer.load_problem(examples / "input_delay.json"))
    controller, position, speed, queue = solution.controller(), 0.0, 0.0, [0.0, 0.0]
    for _ in range(15):
        queue.append(controller.step([position, speed, *queue])[0])
        force = queue.pop(0)
        position, speed = position + 0.2 * speed + 0.02 * force, speed + 0.2 * force
    assert (position, speed) == pytest.approx((1, 0), abs=1e-8)
