#!/usr/bin/env python3
"""Runs generated solvers on an emulated Cortex-M7, and holds them against the host's answers.

With SLICE set, only the closed loop with a free end. With --record, the figures replace those in
docs/microcontroller.md. COVSTEER names the command, by default build/covsteer.
"""

import json
import os
import re
import statistics
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BOARD = ROOT / "tests/generated"
MANUAL = ROOT / "docs/microcontroller.md"
COMMAND = os.environ.get("COVSTEER", str(ROOT / "build/covsteer"))
FLAGS = "-std=c11 -Os -fno-math-errno -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard -Wall -Wextra"
QEMU = "qemu-system-arm -M mps2-an500 -nographic -monitor none -semihosting -icount shift=0 -kernel"
STATUSES = ["optimal", "stationary", "infeasible", "inaccurate"]

KB = 1024
BUDGET = 256 * KB  # of RAM, and of flash
FORBIDDEN = re.compile(r"printf|scanf|^_*((m|c|re)alloc|free|memalign|sbrk|f?puts|f?write)(_r)?$")
# Each answer is within 1e-8 of the optimum. The cost is quadratic about that, so an input may
# differ by the square root of as much.
OBJECTIVE_TOLERANCE = 2e-8
INPUT_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Case:
    name: str
    path: str
    changes: tuple[str, ...] = ()
    steps: int = 0  # of a closed loop, which must also fit the budget


IDENTITY = [[int(i == j) for j in range(4)] for i in range(4)]
TARGET = ("terminal=hard", "mu_d=[0,0,0,0]", f"Sigma_d={IDENTITY}")
CASES = [
    Case("free end", "tests/data/double_integrator.json", steps=15),
    Case("hard target", "tests/data/double_integrator.json", TARGET, steps=15),
    Case("sensor and fuel", "tests/data/posed/fuel_and_sensor.json"),
    Case("gamma", "tests/data/posed/penalty_with_window.json"),
    Case("soft target", "examples/corridor.json", ("terminal=soft", "weight=10")),
    Case("infeasible", "tests/data/double_integrator.json", (*TARGET, "mu_0=[9,0,0,0]")),
]


def run(*words: object, allowed: tuple[int, ...] = (0,)) -> str:
    """The output of a command; QEMU writes the board's to standard error."""
    done = subprocess.run(
        [str(word) for word in words],
        cwd=ROOT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=600,
    )
    if done.returncode not in allowed:
        raise SystemExit(f"{words[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout or done.stderr


def options(*changes: str) -> list[str]:
    return [word for change in changes for word in ("--set", change)]


def build(case: Case) -> Path:
    folder = ROOT / "build-cortex-m" / case.name.replace(" ", "_")
    run(COMMAND, "codegen", case.path, "--solver", "--prefix=mpc", "-o", folder,
        *options(*case.changes))  # fmt: skip
    image = folder / "loop.elf"
    strict = ["-Werror"] if os.environ.get("WERROR") == "ON" else []
    sources = [folder / "mpc.c", BOARD / "loop.c", BOARD / "board.c"]
    run("arm-none-eabi-gcc", *FLAGS.split(), *strict, f"-DSTEPS={case.steps}", "-I", folder,
        *sources, "-nostartfiles", "-T", BOARD / "board.ld", "-lm", "-o", image)  # fmt: skip
    symbols = [line.split()[-1] for line in run("arm-none-eabi-nm", image).splitlines()]
    if found := [symbol for symbol in symbols if FORBIDDEN.search(symbol)]:
        raise SystemExit(f"{case.name}: the image holds {', '.join(found)}")
    return image


def emulate(image: Path) -> dict[str, list[list[float]]]:
    """The numbers of each line, by its first word."""
    lines: dict[str, list[list[float]]] = {"state": []}
    for word, *numbers in map(str.split, run(*QEMU.split(), image).splitlines()):
        values = [struct.unpack(">d", bytes.fromhex(number))[0] for number in numbers]
        lines.setdefault(word, []).append(values)
    return lines


def compare(case: Case, lines: dict[str, list[list[float]]]) -> None:
    """With a cold solve on the host, from each state that the board came to."""
    starts = [[], *([f"mu_0={state}"] for state in lines["state"])]
    assert len(starts) == case.steps + 1
    for step, (start, figures, u) in enumerate(
        zip(starts, lines["solve"], lines["input"], strict=True)
    ):
        changes = options(*case.changes, *start)
        host = json.loads(run(COMMAND, "solve", case.path, "-q", "-o-", *changes, allowed=(0, 3)))
        where, status, objective = (
            f"{case.name}, step {step}",
            STATUSES[int(figures[1])],
            figures[3],
        )
        if status != host["status"]:
            raise SystemExit(f"{where}: {status}, but on the host {host['status']}")
        if status == "infeasible":
            continue
        if not abs(objective - host["objective"]) <= OBJECTIVE_TOLERANCE * abs(objective):
            raise SystemExit(f"{where}: the objective is {objective}, not {host['objective']}")
        inputs = host["policy"]["u_bar"]
        allowance = INPUT_TOLERANCE * max(abs(entry) for row in inputs for entry in row)
        if not all(abs(a - b) <= allowance for a, b in zip(u, inputs[0], strict=True)):
            raise SystemExit(f"{where}: the first input is {u}, not {inputs[0]}")


def measure(case: Case, image: Path, lines: dict[str, list[list[float]]]) -> dict[str, str]:
    listing = run("arm-none-eabi-size", "-A", image)
    size = {name: int(count) for name, count in re.findall(r"^(\.\S+) +(\d+)", listing, re.M)}
    needed, stack = lines["memory"][0]
    ram = size[".data"] + size[".bss"] + stack
    flash = size[".text"] + size.get(".ARM.exidx", 0) + size[".data"]
    if max(ram, flash) > BUDGET:
        raise SystemExit(f"{case.name}: {ram:.0f} bytes of RAM and {flash} of flash are too many")
    cold, *warm = (figures[0] / 1e6 for figures in lines["solve"])
    return {
        "Flash": f"{flash / KB:.0f} KB",
        "RAM, with the stack": f"{ram / KB:.0f} KB",
        "The stack": f"{stack / KB:.1f} KB",
        "`mpc_memory_used()`": f"{needed / KB:.0f} KB",
        "Instructions: `mpc_init`": f"{lines['init'][0][0] / 1e6:.2f} million",
        "Instructions: a cold solve": f"{cold:.1f} million",
        "Instructions: a warm step, median": f"{statistics.median(warm):.1f} million",
        "Instructions: a warm step, worst": f"{max(warm):.1f} million",
    }


def check(case: Case) -> dict[str, str]:
    image = build(case)
    lines = emulate(image)
    compare(case, lines)
    print(f"{case.name}: {case.steps + 1} of {case.steps + 1} answers match the host's", flush=True)
    return measure(case, image, lines) if case.steps else {}


def main() -> None:
    if sys.argv[1:] not in ([], ["--record"]):
        raise SystemExit(__doc__)
    cases = CASES[:1] if os.environ.get("SLICE") else CASES
    with ThreadPoolExecutor(int(os.environ.get("JOBS", "2"))) as pool:
        results = list(pool.map(check, cases))
    columns = {case.name: found for case, found in zip(cases, results, strict=True) if found}
    rows = [["Cortex-M7", *columns], ["---"] * (len(columns) + 1)]
    rows += [[name, *(column[name] for column in columns.values())] for name in results[0]]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    print(table, end="")
    if sys.argv[1:]:
        MANUAL.write_text(re.sub(r"\| Cortex-M7 .*\n(\|.*\n)+", table, MANUAL.read_text()))


if __name__ == "__main__":
    main()
