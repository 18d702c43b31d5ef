"""The section on the control loop: chance constraints beside ordinary MPC."""

import json
import subprocess
import sys
import time
from importlib.metadata import version
from math import inf, log, nan
from statistics import median

import numpy as np

from bench import BUILD, package
from bench.cases import FOLDER
from bench.pages import duration, number, processor, table
from bench.peers.mpc import VARIANTS, Program, Variant
from bench.results import Section, target
from bench.timer import Timer
from bench.vehicles import Array, Vehicle, cart_pole, integrator, quadrotor

STEPS = 15
ROUNDS = 12
BINDS = 1e-6  # a margin below this is zero: the limits are near 1, and the tolerance is 1e-8
AGREES = 1e-6  # between objectives, relative, as for the other peers

FOUR, SIX, TWENTY_FOUR = integrator(2, 20), integrator(3, 20), integrator(12, 20)
SMALL = [integrator(1, 20), FOUR, integrator(2, 50), SIX, cart_pole()]
LARGE = [integrator(6, 20), quadrotor()]
VEHICLES = [*SMALL, *LARGE, TWENTY_FOUR]


class Race:
    """One cold solve, or with a free end the closed loop. Holds each step's fastest time."""

    def __init__(self, vehicle: Vehicle, free: bool) -> None:
        self.vehicle, self.free = vehicle, free
        self.steps = STEPS if free else 0
        name = f"{vehicle.name.replace(' ', '-')}-n{len(vehicle.A)}-T{vehicle.T}"
        self.file = FOLDER / "problems" / f"{name}-{'free' if free else 'hard'}.json"
        self.file.parent.mkdir(parents=True, exist_ok=True)
        self.file.write_text(json.dumps(vehicle.problem(free), default=np.ndarray.tolist))
        self.programs = [Program(vehicle, free, variant) for variant in VARIANTS]
        self.ours = np.full(self.steps + 1, inf)
        self.theirs = {variant: self.ours.copy() for variant in VARIANTS}
        self.starts: list[Array] = []
        self.noiseless: list[float] = []  # covsteer's optimum of the problem that PIQP gets
        self.iterations: list[float] = []
        self.binding: list[int] = []  # of the timed steps
        self.fault = ""
        self.spent = 0.0

    @property
    def timed(self) -> range:
        """The loop's first solve is cold, and is left out."""
        return range(int(self.free), self.steps + 1)

    def _our_turn(self, seconds: float) -> None:
        command = [str(part) for part in (BUILD / "bench_loop", self.file, self.steps, seconds)]
        steps = [json.loads(line) for line in subprocess.check_output(command).splitlines()]
        for k, step in enumerate(steps):
            if step["status"] != "optimal" or not step["verified"]:
                self.fault = f"{step['status'] if step['verified'] else 'unverified'} at step {k}"
                return
        self.ours = np.minimum(self.ours, [step["seconds"] for step in steps])
        if not self.starts:
            self.starts = [np.array(step["state"], float) for step in steps]
            self.iterations = [step["iterations"] for step in steps]
            self.binding = [k for k in self.timed if float(steps[k]["margin"]) < BINDS]
            self.fault = "" if self.binding else "no limit binds"
            problem = self.vehicle.problem(self.free) | {"W": 0 * self.vehicle.W}
            self.noiseless = [package().solve(problem, mu_0=x).objective for x in self.starts]

    def _their_turn(self, program: Program, seconds: float) -> None:
        fastest, end = self.theirs[program.variant], time.monotonic() + seconds
        while True:
            for k, step in enumerate(program.run(self.starts)):
                if abs(step.objective - self.noiseless[k]) <= AGREES * self.noiseless[k]:
                    fastest[k] = min(fastest[k], step.seconds)
            if time.monotonic() >= end:
                return

    def round(self, seconds: float) -> None:
        """covsteer repeats for about `seconds`, and each of PIQP's variants for half that."""
        begun = time.monotonic()
        self._our_turn(seconds)
        for program in [] if self.fault else self.programs:
            self._their_turn(program, seconds / 2)
        self.spent += time.monotonic() - begun

    def typical(self, times: Array) -> float:
        """Steps at which no limit binds take one Riccati sweep, and would flatter covsteer."""
        return nan if self.fault else float(np.median(times[self.binding]))

    @property
    def rival(self) -> Variant:
        return min(VARIANTS, key=lambda variant: self.typical(self.theirs[variant]))

    @property
    def ratio(self) -> float:
        theirs = self.typical(self.theirs[self.rival])
        return self.typical(self.ours) / theirs if theirs < inf else nan

    def row(self) -> list[str]:
        if self.fault:
            return [str(self.vehicle), self.fault, *["-"] * (7 if self.free else 4)]
        theirs = self.theirs[self.rival]
        iterations = f"{median(self.iterations[k] for k in self.binding):g}"
        cells = [str(self.vehicle), duration(self.typical(self.ours)), iterations]
        cells += [duration(self.typical(theirs)), self.rival.back_end, number(self.ratio)]
        worst = [duration(max(times[self.timed])) for times in (self.ours, theirs)]
        return [*cells, *worst, str(len(self.binding))] if self.free else cells


def _python_overhead(race: Race, seconds: float) -> float:
    """What a step from Python takes beyond the solve's own clock, so that noise in that cancels."""
    if race.fault:
        return nan
    added, end = np.full(race.steps + 1, inf), time.monotonic() + seconds
    while added[-1] == inf or time.monotonic() < end:
        solver = package().Solver(race.vehicle.problem(free=True))
        for k, x in enumerate(race.starts):
            begun = time.perf_counter()
            solver.update(mu_0=x)
            solver.shift()
            solution = solver.solve()
            solution.policy.u_bar[0]
            added[k] = min(added[k], time.perf_counter() - begun - solution.solve_seconds)
    return race.typical(added)


def _exponent(races: dict[str, Race]) -> float:
    small, large = (races[str(vehicle)] for vehicle in (SIX, TWENTY_FOUR))
    growth = large.typical(large.ours) / small.typical(small.ours)
    return log(growth) / log(len(TWENTY_FOUR.A) / len(SIX.A))


def loop(timer: Timer) -> Section:
    cold, warm = ({str(v): Race(v, free) for v in VEHICLES} for free in (False, True))
    # Every round visits every race, so a slow spell of the machine spoils no figure.
    for k in range(ROUNDS):
        print(f"loop: round {k + 1} of {ROUNDS}", file=sys.stderr, flush=True)
        for race in (*cold.values(), *warm.values()):
            if not race.fault and race.spent < 2 * timer.limit:
                race.round(timer.duration / 4)
    four = warm[str(FOUR)]
    added = _python_overhead(four, 10 * timer.duration)
    share = 100 * added / four.typical(four.ours)
    exponents = {"cold": _exponent(cold), "warm": _exponent(warm)}

    claims = [
        target(f"{claim}: times PIQP's", goal, {str(v): races[str(v)].ratio for v in group}, True)
        for claim, goal, races, group in (
            ("Cold solve, up to 6 states", 3, cold, SMALL),
            ("Cold solve, 12 states", 10, cold, LARGE),
            ("Warm step, up to 6 states", 1.5, warm, SMALL),
            ("Warm step, 12 states", 5, warm, LARGE),
        )
    ]
    claims += [
        target("From 6 to 24 states: the time's exponent", 4, exponents, at_most=True),
        target("Python's added time in a step, in percent", 20, {str(FOUR): share}, at_most=True),
    ]
    header = ["Iterations", "PIQP", "Back end", "Times PIQP's"]
    worst = ["Worst step", "PIQP's worst", "Steps that bind"]
    parts = [
        table(["Problem", "Cold solve", *header], [race.row() for race in cold.values()]),
        table(["Problem", "Warm step", *header, *worst], [race.row() for race in warm.values()]),
        f"From 6 to 24 states, a cold solve's time grows as n^{exponents['cold']:.1f} and a warm "
        f"step's as n^{exponents['warm']:.1f}. Python adds {duration(added)}, or {share:.1f}%, to "
        f"a warm step of the {FOUR}.",
        f"Measured on one core of {processor()}, with PIQP {version('piqp')}.",
    ]
    return Section(claims, {"loop": "\n\n".join(parts)})
