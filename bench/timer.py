"""Times covsteer and its peers on a case, and spares the runs whose time-out is foreseeable."""

import json
import subprocess
import sys
from dataclasses import asdict, dataclass, field, replace
from math import inf, nan
from pathlib import Path

from bench import BUILD
from bench.cases import FOLDER, Case, problem, problem_file
from bench.peers.answer import Answer
from bench.peers.run import SDPS, Peer, run, verdict

SAVED_PEERS = FOLDER / "peers.json"
REPEATS = 5
MISTAKEN = ("wrong", "inaccurate", "failed")
OUT_OF_TIME = ("time-out", "too large", "crashed", "skipped")


@dataclass(frozen=True)
class Ours:
    """As bench_time prints it. Any figure but the status is NaN unless that is "optimal"."""

    status: str
    seconds: float = nan
    solve_seconds: float = nan
    objective: float = nan
    iterations: float = nan
    flops: float = nan
    bytes: float = nan
    peak_bytes: float = nan


@dataclass(frozen=True)
class Entry:
    """A peer's part in a race."""

    peer: Peer
    answer: Answer
    verdict: str


def bench_time(
    mode: str, subject: object, duration: float, limit: float, build: Path = BUILD
) -> Ours:
    command = [str(part) for part in (build / "bench_time", mode, subject, duration)]
    try:
        done = subprocess.run(command, stdout=subprocess.PIPE, timeout=limit, check=True)
    except subprocess.TimeoutExpired:
        return Ours("time-out")
    except subprocess.CalledProcessError:
        return Ours("failed")
    figures = json.loads(done.stdout)
    status = figures.pop("status")
    return Ours(status, **{k: float(v) for k, v in figures.items() if status == "optimal"})


def _name(peer: Peer) -> str:
    return f"{peer.solver}, {peer.formulation}"


def no_larger(a: Case, b: Case) -> bool:
    alike = (a.kind, a.gamma) == (b.kind, b.gamma) and not a.example and not b.example
    return alike and a.n <= b.n and a.T <= b.T


@dataclass
class Timer:
    limit: float  # seconds for one solve, ours or a peer's
    duration: float  # seconds of repeats for one figure of ours
    reuse_peers: bool
    saved: dict[str, Answer] = field(default_factory=dict)
    our_runs: dict[tuple[Case, str], Ours] = field(default_factory=dict)
    peer_runs: dict[tuple[Case, Peer], Answer] = field(default_factory=dict)
    favourite: dict[int, str] = field(default_factory=dict)  # the last winner at each n goes first

    def __post_init__(self) -> None:
        if SAVED_PEERS.exists():
            self.saved = {k: Answer(**v) for k, v in json.loads(SAVED_PEERS.read_text()).items()}

    def ours(self, case: Case, mode: str = "cold", patience: float = 1) -> Ours:
        """`patience` multiplies the time limit."""
        if (case, mode) not in self.our_runs:
            late = [c for (c, _), found in self.our_runs.items() if found.status == "time-out"]
            found = Ours("skipped")
            if patience > 1 or not any(no_larger(c, case) for c in late):
                limit = self.limit * patience + self.duration
                found = bench_time(mode, problem_file(case), self.duration, limit)
            self.our_runs[case, mode] = found
            _log(case, f"covsteer, {mode}", found.status, found.seconds, found.iterations)
        return self.our_runs[case, mode]

    def _hopeless(self, case: Case, peer: Peer, limit: float) -> bool:
        """It ran out of time on a case no larger, or a shorter horizon took too long: the time is
        at least proportional to the program's size, and a third is allowed for fixed costs."""
        power = 1 if peer.formulation in SDPS else 2
        for (other, who), answer in self.peer_runs.items():
            if who == peer and no_larger(other, case):
                if answer.status in OUT_OF_TIME and not 0 < answer.seconds < limit:
                    return True
                if other.n == case.n and answer.seconds * (case.T / other.T) ** power > 1.5 * limit:
                    return True
        return False

    def _answer(self, case: Case, peer: Peer, limit: float, patience: float) -> Answer:
        key = f"{case}: {peer}"
        if self.reuse_peers:
            return self.saved.get(key, Answer("not saved"))
        answer = self.peer_runs.get((case, peer))
        if answer is None:
            answer = Answer("skipped")
            if patience > 1 or not self._hopeless(case, peer, limit):
                posing_limit = max(10, 2 * self.limit * patience)
                answer = self.peer_runs[case, peer] = run(
                    problem(case), peer, limit, REPEATS, posing_limit
                )
            self.saved[key] = answer
            SAVED_PEERS.write_text(json.dumps({k: asdict(v) for k, v in self.saved.items()}))
            _log(case, str(peer), answer.status, answer.seconds, answer.iterations)
        return answer

    def race(self, case: Case, peers: list[Peer], patience: float = 1) -> list[Entry]:
        """A peer is stopped once it has lost to a right answer, and a quarter second has passed.
        One whose answer is not right tries its next setting, and the lost time is forgiven."""
        ours, entries, fastest = self.ours(case), [], inf
        waiting = sorted(peers, key=lambda peer: _name(peer) != self.favourite.get(case.n))
        while waiting:
            peer = waiting.pop(0)
            limit = min(self.limit * patience, max(fastest, 0.25))
            answer = self._answer(case, peer, limit, patience)
            # Without our certified optimum, the peer is taken at its word.
            trusted = ours.status != "optimal" and answer.status in ("optimal", "stationary")
            optimum = answer.objective if trusted else ours.objective
            entry = Entry(peer, answer, verdict(answer, optimum))
            if entry.verdict == "right" and answer.seconds < fastest:
                fastest, self.favourite[case.n] = answer.seconds, _name(peer)
            elif answer.status == "time-out" and answer.seconds >= fastest:
                entry = replace(entry, verdict="slower")
            elif entry.verdict in MISTAKEN and answer.seconds < fastest:
                waiting += filter(None, [peer.fallback()])
            entries.append(entry)
        return entries


def _log(case: Case, who: str, status: str, seconds: float, iterations: float) -> None:
    line = f"{case!s:32} {who:26} {status:11} {seconds * 1e3:11.3f} ms {iterations:6g} iterations"
    print(line, file=sys.stderr, flush=True)
