import os
import re
import runpy
import subprocess
import sys

import joblib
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


def test_the_tutorial_runs_and_prints_what_it_says(examples, command, tmp_path):
    page = (examples.parent / "docs/tutorial.md").read_text()
    environment = os.environ | {"PATH": f"{command.parent}{os.pathsep}{os.environ['PATH']}"}
    checked = 0
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", page, re.DOTALL):
        if kind == "sh":
            shell = ["sh", "-ec", "exec 2>&1\n" + block]
            output = subprocess.check_output(shell, cwd=tmp_path, env=environment, text=True)
            continue
        for pattern, numbers in map(numbers_apart, block.splitlines()):
            found = [list(map(float, each.groups())) for each in re.finditer(pattern, output)]
            assert pytest.approx(numbers, rel=1e-5) in found, (pattern, output)
            checked += 1
    assert checked > 10
    assert "</svg>" in (tmp_path / "cart.svg").read_text()
