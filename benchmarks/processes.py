"""Time whole processes against each other."""

import os
import statistics
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

PHASES = ("imported", "meshed", "assembled", "solved", "ended")
THREADS = dict.fromkeys(("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "2")


@dataclass(frozen=True)
class Program:
    """A command, and how to read the central rise [K] once it has printed something."""

    name: str
    command: Sequence[object]
    rise: Callable[[str], float] = lambda output: float(output.split()[-1])


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    phases: dict[str, float]  #: s
    rise: float


def timed(program: Program, **environment: str) -> Run:
    """Run a program once."""
    command, began = list(map(str, program.command)), time.time()
    # Importing femheat has set how threads wait, which must not be passed on to the peers.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("OMP_", "GOMP_"))}
    environment = {**inherited, **THREADS, **environment}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    ended = time.time()
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    marks = [line.split()[1:] for line in output.splitlines() if line.startswith("phase ")]
    phases, last = {}, began
    for moment, phase in [*marks, (ended, "ended")]:
        phases[phase], last = float(moment) - last, float(moment)
    return Run(ended - began, usage.ru_maxrss / 1e6, phases, program.rise(output))


def alternated(programs: Sequence[Program], repeats: int) -> list[list[Run]]:
    """Return each program's runs, taken in turn after one round to warm up."""
    rounds = [[timed(each) for each in programs] for _ in range(1 + repeats)][1:]
    return [list(runs) for runs in zip(*rounds, strict=True)]


def median(runs: Sequence[Run], figure: str) -> float:
    return statistics.median(getattr(run, figure) for run in runs)


def ratio(runs: Sequence[Run], others: Sequence[Run], figure: str) -> float:
    """Return the median of the ratios, round by round."""
    pairs = zip(runs, others, strict=True)
    return statistics.median(getattr(one, figure) / getattr(other, figure) for one, other in pairs)
