import re
import runpy
import subprocess
import sys

import joblib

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
