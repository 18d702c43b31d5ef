"""The section on least fuel, output feedback and a free end."""

from dataclasses import replace

from bench.cases import Case
from bench.pages import machine, number, table
from bench.races import HEADER, named_races
from bench.results import Section, our_time, target
from bench.timer import Timer

FUEL = [Case("fuel", 6, 3, T) for T in (14, 30)]
SENSOR = [Case("sensor", 6, 3, T) for T in (14, 100)]
FREE = [Case("free", 6, 3, T) for T in (100, 1000)]


def _tenfold(timer: Timer, case: Case) -> tuple[float, list[str]]:
    short, long = timer.ours(case), timer.ours(replace(case, T=10 * case.T))
    ratio = long.seconds / short.seconds
    cells = [cell for run in (short, long) for cell in (our_time(run), f"{run.iterations:g}")]
    return ratio, [str(case), *cells, number(ratio)]


def general(timer: Timer) -> Section:
    growth = {str(case): _tenfold(timer, case) for case in FUEL + SENSOR + FREE}
    (fuel, fuel_rows), (sensor, sensor_rows) = named_races(timer, FUEL), named_races(timer, SENSOR)
    times = {name: ratio for name, (ratio, _) in growth.items()}
    iterations = {str(case): timer.ours(case).iterations for case in FREE}
    claims = [
        target("Least fuel: speed-up over the exact stacked program", 100, fuel),
        target("Output feedback: speed-up over the SDP in the estimate", 100, sensor),
        target("Ten times the horizon, for fuel, sensor and free: time", 20, times, at_most=True),
        target("A free end without constraints: iterations", 0, iterations, at_most=True),
    ]
    header = ["Problem", "Time", "Iterations", "Time at 10 T", "Iterations at 10 T", "Growth"]
    parts = [
        table(HEADER, fuel_rows + sensor_rows),
        table(header, [row for _, row in growth.values()]),
        machine(),
    ]
    return Section(claims, {"general": "\n\n".join(parts)})
