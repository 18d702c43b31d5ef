"""Clarabel, SCS and SDPA on a program in standard form."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import clarabel
import numpy as np
import scs
from scipy import sparse

from bench.peers.answer import TOLERANCE, Answer, Posed
from bench.peers.conic import Standard, triangle


@dataclass(frozen=True)
class Setting:
    careful: bool = True  # else speed comes first
    dual: bool = True  # Clarabel and SCS: hand over the dual of the standard form
    start: float = 100  # SDPA: the size of the initial point
    input_scale: float = 1


# Each solver's fastest setting on the benchmark's plants, then those that mend its wrong answers.
SETTINGS = {
    "Clarabel": [
        Setting(careful=False),
        Setting(),
        Setting(dual=False),
        Setting(input_scale=1e3),
        Setting(input_scale=1e-3),
    ],
    "SDPA": [Setting(careful=False, start=10), Setting(), Setting(start=1e4, input_scale=10)],
    "SCS": [Setting(dual=False)],
}


def options(solver: str, setting: Setting) -> dict[str, Any]:
    """Of Clarabel or SCS, directly or through CVXPY."""
    if solver == "SCS":
        accuracy = dict.fromkeys(("eps_abs", "eps_rel"), TOLERANCE)
        return {**accuracy, "max_iters": 10**9, "linear_solver": "qdldl"}
    accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), TOLERANCE)
    return {**accuracy, "max_threads": 1, "iterative_refinement_enable": setting.careful}


def _cone_form(s: Standard, dual: bool, order: Any) -> tuple[Any, Any, Any, int, float]:
    """q, G, h, the number of equations and the objective's sign, in: min q'y, h - G y in the cone.

    The dual has no equations and fewer unknowns. `order` permutes the cone's rows."""
    if dual:
        return -s.b, sparse.csc_matrix(s.A.T.tocsr()[order]), s.c[order], 0, -1
    G = sparse.vstack([s.A, -sparse.identity(len(s.c), format="csr")[order]], format="csc")
    return s.c, G, np.append(s.b, np.zeros(len(s.c))), len(s.b), 1


def pose_clarabel(s: Standard, setting: Setting) -> Posed:
    dual = setting.dual
    q, G, h, equations, sign = _cone_form(s, dual, np.arange(len(s.c)))
    cones = [clarabel.ZeroConeT(equations), *(clarabel.PSDTriangleConeT(k) for k in s.sizes)]
    settings, P = clarabel.DefaultSettings(), sparse.csc_matrix((len(q), len(q)))
    for name, value in {**options("Clarabel", setting), "verbose": False}.items():
        setattr(settings, name, value)
    settings.chordal_decomposition_enable = False  # the blocks are small and dense already
    names = {"Solved": "optimal", "DualInfeasible" if dual else "PrimalInfeasible": "infeasible"}

    def solve() -> Answer:
        found = clarabel.DefaultSolver(P, q, G, h, cones, settings).solve()
        objective = s.unit * (sign * found.obj_val + s.constant)
        status = names.get(str(found.status), "inaccurate")
        return Answer(status, objective, found.solve_time, found.iterations)

    return solve


def pose_scs(s: Standard, setting: Setting) -> Posed:
    dual = setting.dual
    order, offset = [], 0  # SCS packs the lower triangle by columns
    for size in s.sizes:
        i, j, _ = triangle(size)
        order.append(offset + np.lexsort((i, j)))
        offset += len(i)
    q, G, h, equations, sign = _cone_form(s, dual, np.concatenate(order))
    data, cone = {"A": G, "b": h, "c": q}, {"z": equations, "s": s.sizes}
    names = {"solved": "optimal", "unbounded" if dual else "infeasible": "infeasible"}

    def solve() -> Answer:
        info = scs.SCS(data, cone, verbose=False, **options("SCS", setting)).solve()["info"]
        objective = s.unit * (sign * info["pobj"] + s.constant)
        seconds = (info["setup_time"] + info["solve_time"]) / 1000
        return Answer(names.get(info["status"], "inaccurate"), objective, seconds, info["iter"])

    return solve


def _write_sdpa(s: Standard, path: Path) -> None:
    """SDPA's dual is: maximise F_0 . Y with F_i . Y = b_i."""
    places, scales = [], []
    for block, size in enumerate(s.sizes, 1):
        i, j, scale = triangle(size)
        places += [f"{block} {a + 1} {b + 1}" for a, b in zip(j, i, strict=True)]
        scales.append(scale)
    F = sparse.vstack([sparse.csr_matrix(-s.c), s.A], format="csr").tocoo()
    values = F.data / np.concatenate(scales)[F.col]
    with path.open("w") as file:
        print(len(s.b), len(s.sizes), sep="\n", file=file)
        print(*s.sizes, file=file)
        print(*s.b.tolist(), file=file)
        entries = zip(F.row.tolist(), F.col.tolist(), values.tolist(), strict=True)
        file.writelines(f"{k} {places[column]} {value!r}\n" for k, column, value in entries)


def pose_sdpa(s: Standard, setting: Setting, folder: Path) -> Posed:
    """SDPA often stalls short of 1e-8, so its fast setting keeps its own default of 1e-7."""
    steps, accuracy = (
        ((0.1, 0.2, 0.9), TOLERANCE) if setting.careful else ((0.01, 0.02, 0.95), 1e-7)
    )
    data, parameters, output = (folder / name for name in ("sdp.dat-s", "parameters", "output"))
    _write_sdpa(s, data)
    values = [
        200,
        accuracy,
        setting.start,
        2,
        -1e12,
        1e12,
        *steps,
        accuracy,
        *["NOPRINT"] * 3,
        "%+.16e",
    ]
    parameters.write_text("".join(f"{value} .\n" for value in values))
    names = {"pdOPT": "optimal"} | dict.fromkeys(("pUNBD", "pFEAS_dINF", "pdINF"), "infeasible")

    def solve() -> Answer:
        command = ["sdpa", "-ds", data, "-o", output, "-p", parameters, "-numThreads", 1]
        subprocess.run([str(part) for part in command], check=True, capture_output=True)
        report = dict(re.findall(r"^ *([\w. ]+?) *= *(\S+)", output.read_text(), re.MULTILINE))
        objective = s.unit * (s.constant - float(report["objValDual"]))
        seconds = float(report["total time"]) - float(report["file   read time"])
        status = names.get(report["phase.value"], "inaccurate")
        return Answer(status, objective, seconds, int(report["Iteration"]))

    return solve
