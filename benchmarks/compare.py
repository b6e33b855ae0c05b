"""Time femheat beside NGSolve and plain scikit-fem: python benchmarks/compare.py [JOB]..."""

import argparse
import compileall
import statistics
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import head
from processes import PHASES, Program, Run, alternated, median, ratio, timed

import femheat

HERE = Path(__file__).parent
SMALL, LARGE = 0.0045, 0.002  #: m
#: Steady answers must agree to this share. NGSolve's own solve is to 1e-6.
AGREEMENT = 2e-5


@dataclass
class Bench:
    """The programs for each job, on meshes that are kept in ``folder``."""

    folder: Path
    repeats: int

    def mesh(self, size: float, order: int = 1) -> Path:
        path = self.folder / f"head_{1000 * size:g}mm_{order}.msh"
        if not path.exists():
            print(f"meshing {path.name}", flush=True)
            head.write_mesh(path, size, order)
        return path

    def femheat(self, mesh: Path, kind: str, *more: float, name: str = "femheat") -> Program:
        stem = "_".join(map(str, [mesh.stem, kind, *more]))
        case, out = self.folder / f"{stem}.toml", self.folder / stem
        case.write_text(head.case_text(mesh, kind, *more))

        def rise(_: str) -> float:
            row = (out / "probes.csv").read_text().split()[-2 if kind == "pulsed" else -1]
            return float(row.split(",")[-1]) - head.BLOOD

        return Program(name, [sys.executable, HERE / "logged.py", "run", case, "--out", out], rise)

    def ngsolve(self, mesh: Path, kind: str, steps: int = 1) -> Program:
        script, arrays = HERE / "peer_ngsolve.py", mesh.with_suffix(".npz")
        name = "NGSolve" if kind == "steady" else f"NGSolve, {steps} steps"
        return Program(name, [sys.executable, script, arrays, kind, steps])

    def skfem(self, mesh: Path) -> Program:
        return Program("scikit-fem", [sys.executable, HERE / "peer_skfem.py", mesh])

    def compare(self, title: str, *programs: Program) -> list[list[Run]]:
        """Print each program's figures, and the first one's ratios to them."""
        print(f"\n{title:<22} rise, K  time, s  ratio  peak, GB  ratio ", *PHASES, flush=True)
        found = alternated(programs, self.repeats)
        for program, runs in zip(programs, found, strict=True):
            line = f"{program.name:<22}{runs[0].rise:8.4f}"
            for figure in ("seconds", "gigabytes"):
                line += f"{median(runs, figure):9.2f}{ratio(found[0], runs, figure):7.2f} "
            for phase in PHASES:
                seconds = statistics.median(run.phases.get(phase, 0) for run in runs)
                line += f"{seconds:{len(phase) + 1}.2f}"
            print(line, flush=True)
        return found

    def steady(self, title: str, size: float, order: int, with_skfem: bool) -> list[Run]:
        mesh = self.mesh(size, order)
        peers = [self.ngsolve(mesh, "steady"), *([self.skfem(mesh)] if with_skfem else [])]
        found = self.compare(title, self.femheat(mesh, "steady"), *peers)
        _check(found, found[0][0].rise, AGREEMENT * found[0][0].rise)
        return found[0]

    def transient(self, kind: str, error: float, choices: list[int], converged: int) -> None:
        """Compare at equal accuracy: the peer takes the fewest steps that meet ``error`` [K]."""
        mesh = self.mesh(SMALL)
        exact = timed(self.ngsolve(mesh, kind, converged)).rise
        peers = (self.ngsolve(mesh, kind, steps) for steps in choices)
        peer = next(each for each in peers if abs(timed(each).rise - exact) <= error)
        _check(self.compare(kind, self.femheat(mesh, kind), peer), exact, error)
        print(f"{self.ngsolve(mesh, kind, converged).name:<22}{exact:8.4f}")

    def pulses(self) -> None:
        schedules = {"10 in 600 s": (60.0, 10), "1,000 in 600 s": (0.6, 1000)}
        schedules["1,000 in 60,000 s"] = 60.0, 1000
        mesh = self.mesh(SMALL)
        ten, *more = (self.femheat(mesh, "pulsed", *s, name=name) for name, s in schedules.items())
        for program in more:
            self.compare("more pulses", program, ten)

    def start(self) -> None:
        command, out = [sys.executable, "-m", "femheat"], self.folder / "line"
        case = HERE.parent / "cases" / "skin_layers.toml"
        line = [*command, "run", case, "--out", out, "--set", "output.report=false"]
        scald = [*line[:4], case.with_name("scald.toml"), *line[5:]]
        print()
        for name, each in {
            "--help": [*command, "--help"],
            "skin_layers": line,
            "scald": scald,
        }.items():
            (runs,) = alternated([Program(name, each, lambda _: 0.0)], self.repeats)
            print(f"femheat {name}: {median(runs, 'seconds'):.2f} s")
        with tempfile.TemporaryDirectory() as empty:
            first = timed(self.femheat(self.mesh(SMALL), "steady"), NUMBA_CACHE_DIR=empty)
        print(f"the small job, while compiling for the first time: {first.seconds:.1f} s")


def _check(found: list[list[Run]], rise: float, allowed: float) -> None:
    if any(abs(run.rise - rise) > allowed for runs in found for run in runs):
        raise SystemExit(f"an answer is more than {allowed:.2g} K from {rise:.5f} K")


def main() -> None:
    """Run the jobs that are asked for, or all."""
    jobs = {
        "small": lambda: bench.steady("small steady", SMALL, 1, with_skfem=True),
        "large": lambda: bench.steady("large steady", LARGE, 1, with_skfem=False),
        "curved": lambda: bench.steady("curved steady", SMALL, 2, with_skfem=True),
        "pulsed": lambda: bench.transient("pulsed", head.PULSED_ERROR, [1, 2, 3, 4, 6], 12),
        "ablation": lambda: bench.transient("ablation", head.ABLATION_ERROR, [*range(2, 20)], 48),
        "pulses": lambda: bench.pulses(),
        "start": lambda: bench.start(),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of: {', '.join(jobs)}")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("results", "benchmark"))
    given = parser.parse_args()
    if unknown := set(given.jobs) - set(jobs):
        parser.error(f"there is no job {unknown.pop()!r}. Choose from: {', '.join(jobs)}")
    given.folder.mkdir(parents=True, exist_ok=True)
    # pip does this for the peers, but not for a checkout.
    compileall.compile_dir(Path(femheat.__file__).parent, quiet=1)
    bench = Bench(given.folder.resolve(), given.repeats)
    done = {name: jobs[name]() for name in given.jobs or jobs}
    if "small" in done and "large" in done:
        time, memory = (ratio(done["large"], done["small"], e) for e in ("seconds", "gigabytes"))
        print(f"\nlarge over small: {time:.1f} times the time, {memory:.1f} times the memory")


if __name__ == "__main__":
    main()
