"""Whatever else a MAT file holds, the command and Python read its problem whole, or refuse it."""

import copy
import io
import json
import pickle
import struct
import subprocess

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import covsteer

HEADER = 128


@pytest.fixture(params=["command", "python"])
def load(request, command, tmp_path):
    def through_the_command(path):
        out = tmp_path / "solution.json"
        run = subprocess.run([command, "solve", path, "-o", out], capture_output=True, text=True)
        if run.returncode == 2:
            raise covsteer.InputError(run.stderr)
        assert (run.returncode, run.stderr) == (0, "")
        return covsteer.load_problem(out)

    return through_the_command if request.param == "command" else covsteer.load_problem


@pytest.fixture
def keys(keys):
    return {key: np.array(value, float) for key, value in keys.items() if key != "description"}


@pytest.fixture
def soft(keys, constraints):
    """With optional keys that sort before and after `odefun`, and time as the last index."""
    keys["B"] = keys["B"][..., None] * np.linspace(1, 2, 50)
    more = {"terminal": "soft", "weight": 2.0, "description": "θ, 🚀", "state_names": ["x", "v"]}
    limits = [
        {k: v if isinstance(v, str) else np.array(v, float) for k, v in c.items()}
        for c in constraints[:2]
    ]
    return keys | more | {"constraints": limits}


def save_json(path, keys):
    path.write_text(json.dumps(keys, default=np.ndarray.tolist))


def save_7_3(path, variables):
    hdf5storage.savemat(str(path), variables, format="7.3", store_python_metadata=True)
    return path


def add_handle(group, name):
    handle = group.create_group(name)
    handle.attrs.update(MATLAB_class=np.bytes_("function_handle"), MATLAB_object_decode=1)
    handle["matlabroot"] = np.zeros((3, 1), np.uint16)


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def with_objects(path, variables, *names):
    """A version 6 file whose objects come first, and their data last, as MATLAB writes them."""
    plain = io.BytesIO()
    savemat(plain, variables)
    data = plain.getvalue()

    def matrix(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def numbers(kind, stored, values):
        dims = element(5, struct.pack("<ii", 1, 1))
        return matrix(kind, dims, element(1, b""), element(stored, values))

    objects = b"".join(
        matrix(17, *(element(1, w) for w in (n, b"MCOS", b"string")), numbers(13, 6, bytes(4)))
        for n in names
    )
    offset = struct.pack("<Q", len(data) + len(objects))
    head = data[:116] + offset + data[124:HEADER]
    path.write_bytes(head + objects + data[HEADER:] + numbers(9, 2, b"\0"))
    return path


@pytest.mark.parametrize("in_struct", [False, True])
def test_version_7_3_from_python(load, soft, in_struct, tmp_path):
    path = save_7_3(tmp_path / "p.mat", {"p": soft} if in_struct else soft)
    assert load(path) == covsteer.Problem(soft)


def test_a_function_handle_hides_no_key(load, soft, tmp_path):
    path = save_7_3(tmp_path / "p.mat", soft)
    with h5py.File(path, "r+") as root:
        add_handle(root, "odefun")
        root["elsewhere"] = h5py.SoftLink("/nothing")
    assert load(path) == covsteer.Problem(soft)


@pytest.mark.parametrize("in_struct", [False, True])
def test_a_key_that_is_an_object_is_named_in_7_3(load, keys, in_struct, tmp_path):
    path = save_7_3(tmp_path / "p.mat", {"p": keys} if in_struct else keys)
    with h5py.File(path, "r+") as root:
        add_handle(root["p"] if in_struct else root, "terminal")
    with pytest.raises(covsteer.InputError, match=r"terminal: .*MATLAB object"):
        load(path)


def test_sparse_matrices_and_struct_arrays_in_7_3(load, keys, tmp_path):
    rows = [("halfspace", "input", 1.0, bound, 0.1) for bound in (5.0, 6.0)]
    names = ["type", "on", "a", "b", "risk"]
    limits = np.array(rows, dtype=[(name, object) for name in names])
    variables = {key: value for key, value in keys.items() if key != "A"}
    path = save_7_3(tmp_path / "p.mat", variables | {"constraints": limits})
    A = sparse.csc_array(keys["A"])
    with h5py.File(path, "r+") as root:
        group = root.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        group.update(data=A.data, ir=A.indices.astype(np.uint64), jc=A.indptr.astype(np.uint64))
    expected = [dict(zip(names, row, strict=True)) for row in rows]
    assert load(path) == covsteer.Problem(keys, constraints=expected)


def test_a_cell_that_holds_itself_is_refused(load, keys, tmp_path):
    path = save_7_3(tmp_path / "p.mat", keys)
    with h5py.File(path, "r+") as root:
        cells = root.create_dataset("constraints", (2, 1), h5py.ref_dtype)
        cells.attrs["MATLAB_class"] = np.bytes_("cell")
        cells[0, 0] = cells[1, 0] = cells.ref
    with pytest.raises(covsteer.InputError):
        load(path)


def test_unrelated_objects_are_passed_over(load, keys, tmp_path):
    path = with_objects(tmp_path / "p.mat", keys, b"title", b"sys")
    assert load(path) == covsteer.Problem(keys)


def test_a_key_that_is_a_string_is_named(load, keys, tmp_path):
    path = with_objects(tmp_path / "p.mat", keys | {"weight": 2}, b"terminal", b"title")
    with pytest.raises(covsteer.InputError, match=r"terminal: .*single quotes"):
        load(path)


@pytest.mark.parametrize("name", ["problem_1_v4.mat", "problem_1_v7.mat"])
def test_python_opens_the_stored_files(load, examples, name):
    path = examples.parent / "tests" / "data" / name
    assert load(path) == covsteer.load_problem(path)


@pytest.mark.parametrize("version", ["6", "7", "7.3"])
@pytest.mark.parametrize("form", ["state", "disturbance", "history"])
def test_solutions_pass_both_ways(keys, constraints, command, form, version, tmp_path):
    problem, ours, theirs = tmp_path / "p.mat", tmp_path / "ours.mat", tmp_path / "theirs.mat"
    covsteer.Problem(keys, constraints=constraints, description="höhe").save(problem)
    options = ["--policy", form, "--mat-version", version]
    subprocess.run([command, "solve", problem, "-o", theirs, *options], check=True)
    solution = covsteer.load_solution(theirs)
    assert solution.verify()
    assert solution.problem["description"] == "höhe"
    solution.save(ours)
    subprocess.run([command, "verify", ours], check=True)
    assert np.array_equal(covsteer.load_solution(ours).covariance, solution.covariance)
    assert loadmat(ours)["covariance"].shape == (2, 2, 51)


def test_a_file_that_is_cut_short_is_refused(load, soft, tmp_path):
    covsteer.Problem(soft).save(tmp_path / "7.mat")
    for path in (tmp_path / "7.mat", save_7_3(tmp_path / "7_3.mat", soft)):
        path.write_bytes(path.read_bytes()[:-40])
        with pytest.raises(covsteer.InputError, match="damaged"):
            load(path)


def test_what_loadmat_gives_is_a_problem(soft, tmp_path):
    covsteer.Problem(soft).save(tmp_path / "p.mat")
    assert covsteer.Problem(loadmat(tmp_path / "p.mat")) == covsteer.Problem(soft)


@pytest.mark.parametrize("order", "<>")
def test_arrays_that_name_their_byte_order(keys, order, tmp_path):
    with h5py.File(tmp_path / "p.h5", "w") as root:
        root["A"] = np.array(keys["A"], f"{order}f8")
        for A in (root["A"], root["A"][()]):
            assert covsteer.Problem(keys, A=A) == covsteer.Problem(keys)


@pytest.mark.parametrize("rank", [3, 6])
def test_a_covariance_from_single_precision(rank):
    r = np.random.default_rng(rank)
    G, S = r.normal(size=(6, rank)).astype(np.float32), r.uniform(1, 2, rank).astype(np.float32)
    W, unit = (G * S) @ G.T, np.eye(6)
    assert (W != W.T).any()
    keys = {"A": unit, "B": unit, "T": 3, "mu_0": unit[0], "mu_d": unit[1], "Sigma_0": unit}
    exact = (G.astype(float) * S) @ G.T
    found, expected = (covsteer.solve(keys, W=M, Sigma_d=exact + unit) for M in (W, exact))
    assert found.objective == pytest.approx(expected.objective, rel=1e-4)
    W[0, 1] *= 1.001
    with pytest.raises(covsteer.InputError, match="W: is not symmetric"):
        covsteer.Problem(keys, W=W, Sigma_d=unit)


def test_matrices_written_by_columns(keys, command, tmp_path):
    flipped = keys | {key: np.transpose(keys[key]).tolist() for key in "AB"}
    with pytest.warns(UserWarning, match="B: .*by columns.*permutedims"):
        covsteer.Problem(flipped)
    save_json(tmp_path / "p.json", flipped | {"B": [[0, 1], [1, 0], [1, 1]]})
    run = subprocess.run([command, "solve", tmp_path / "p.json"], capture_output=True, text=True)
    assert run.returncode == 2
    assert "by columns" in run.stderr


def test_a_null_step_gets_a_note(keys, tmp_path):
    save_json(tmp_path / "p.json", keys | {"dt": None})
    with pytest.warns(UserWarning, match="dt: is null.*discrete"):
        covsteer.load_problem(tmp_path / "p.json")


def test_a_null_character_is_refused_in_plain_words(keys, command, tmp_path):
    save_json(tmp_path / "p.json", keys | {"description": "a\0b"})
    run = subprocess.run([command, "solve", tmp_path / "p.json"], capture_output=True, text=True)
    assert run.stderr.endswith("text cannot hold the character \\u0000\n")


@pytest.mark.parametrize("form", ["state", "disturbance", "history"])
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_of_a_controller_goes_on_alone(keys, form, clone):
    solution = covsteer.solve(keys, policy=form)
    (x,), (u,) = solution.sample_paths(1)
    first = solution.controller()
    for t in range(20):
        first.step(x[t])
    second = clone(first)
    for controller in (first, second):
        assert np.array_equal([controller.step(state) for state in x[20:-1]], u[20:])


def as_matlab(value):
    """With lists of records as cell arrays."""
    if isinstance(value, dict):
        return {name: as_matlab(member) for name, member in value.items()}
    if isinstance(value, list) and isinstance(value[0], dict):
        return np.array([as_matlab(each) for each in value], object)
    return value if isinstance(value, str) else np.array(value, float)


@pytest.mark.parametrize("save", [savemat, save_7_3])
def test_a_free_end_is_found_among_its_parts_and_older_answers(load, save, general, tmp_path):
    earlier = {"status": "optimal", "format": 1, "problem": general | {"u_ref": [1]}}
    parts = {key: general[key] for key in ("A", "B", "W", "T", "mu_0", "Sigma_0", "terminal")}
    variables = as_matlab(parts | {"p": general | {"x_ref": general["x_ref"].T}, "s": earlier})
    save(path := tmp_path / "v.mat", variables | {"base": as_matlab(parts | {"terminal": "soft"})})
    assert load(path) == covsteer.Problem(general)


@pytest.mark.parametrize("save", [savemat, save_7_3])
def test_later_keys_are_ignored_among_loose_variables(save, keys, command, tmp_path):
    strays = {
        "costs": np.ones(3) * 1j,
        "x_ref": np.ones(2),
        "measurement": "noisy",
        "Q_T": {"a": 1.0},
    }
    save(path := tmp_path / "w.mat", keys | strays | {"u_ref": np.ones(1), "Qf": np.eye(2)})
    with pytest.warns(UserWarning, match="is ignored among loose variables") as caught:
        assert covsteer.load_problem(path) == covsteer.Problem(keys)
    assert {str(each.message).split(":")[0] for each in caught} == {*strays, "u_ref"}
    run = subprocess.run([command, "solve", path], capture_output=True, text=True, check=True)
    assert run.stderr.count("is ignored among loose variables") == 5


def test_a_general_problem_that_python_saves_is_the_commands(load, general, tmp_path):
    problem = covsteer.Problem(general)
    problem.save(tmp_path / "p.mat")
    assert load(tmp_path / "p.mat") == problem
    assert loadmat(tmp_path / "p.mat")["problem"]["dt"].item().shape == (1, 6)
