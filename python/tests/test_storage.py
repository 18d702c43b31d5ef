"""Files and pickles keep every bit, and Python's files are the command's."""

import json
import pickle
import subprocess
import warnings

import numpy as np
import pytest

import covsteer

VARIANTS = {
    "state": {"state_names": ["höhe", 'a "b"']},
    "disturbance": {"gamma": 40},
    "history": {"policy": "history", "T": 12},
    "ccp": {"terminal": "soft", "rho": 1, "method": "ccp"},
    "infeasible": {"Sigma_d": 1e-6 * np.eye(2)},
    "as many stages as states": {
        "T": 2,
        "A": [[[1, 1], [0, 1]], [[1, 2], [0, 1]]],
        "W": None,
        "D": [0, 0],
    },
    "constrained": {},
}


@pytest.fixture(params=VARIANTS)
def solution(request, keys, constraints):
    if request.param == "constrained":
        keys["constraints"] = constraints
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*time first")
        return covsteer.solve(keys, **VARIANTS[request.param])


def saved(what, path):
    what.save(path)
    return json.loads(path.read_text())


def test_solutions_survive_files_and_pickles(solution, tmp_path):
    record = saved(solution, tmp_path / "first.json")
    assert record["status"] == solution.status != "inaccurate"
    for again in (
        covsteer.load_solution(tmp_path / "first.json"),
        pickle.loads(pickle.dumps(solution)),
    ):
        assert saved(again, tmp_path / "again.json") == record
    assert pickle.loads(pickle.dumps(solution.problem)) == solution.problem


def test_the_command_verifies_what_python_saves(solution, command, tmp_path):
    solution.save(tmp_path / "solution.json")
    subprocess.run([command, "verify", tmp_path / "solution.json"], check=True)


def test_python_reads_and_writes_what_the_command_does(keys, command, tmp_path):
    problem, ours, theirs = (
        covsteer.Problem(keys, gamma=40),
        tmp_path / "a.json",
        tmp_path / "b.json",
    )
    problem.save(ours)
    subprocess.run([command, "solve", ours, "-o", theirs], check=True)
    assert covsteer.load_problem(theirs) == covsteer.load_problem(ours) == problem
    assert saved(covsteer.load_solution(theirs), ours) == json.loads(theirs.read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings(keys, tmp_path, encoding):
    (tmp_path / "problem.json").write_text(json.dumps(keys), encoding)
    assert covsteer.load_problem(tmp_path / "problem.json") == covsteer.Problem(keys)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b'{"T": 1, "T": 2}', "T: is given twice"),
        (b'{"T": 1,\n "A" 2}', "line 2 column 6"),
        (b"[1, 2]", "one object"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"description": "\xff"}', "decode"),
    ],
    ids=["duplicate", "syntax", "list", "deep", "encoding"],
)
def test_bad_files_are_refused(tmp_path, text, cause):
    (tmp_path / "problem.json").write_bytes(text)
    with pytest.raises(covsteer.InputError, match=cause):
        covsteer.load_problem(tmp_path / "problem.json")


def test_failures_to_save_are_errors(keys, tmp_path):
    problem = covsteer.Problem(keys)
    for path in tmp_path / "absent" / "problem.json", tmp_path / "absent" / "p.mat", "/dev/full":
        with pytest.raises(OSError, match=str(path)):
            problem.save(path)
    assert not list(tmp_path.iterdir())


def test_an_error_keeps_its_key_in_a_pickle(keys):
    with pytest.raises(covsteer.InputError) as caught:
        covsteer.solve(keys, T=0)
    again = pickle.loads(pickle.dumps(caught.value))
    assert (again.key, str(again)) == ("T", str(caught.value))
