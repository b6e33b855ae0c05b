"""Measure each rank's memory: python benchmarks/ranks.py CASE [RANKS]..., with the mpi extra.

compare.py leaves its cases in results/benchmark.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

RANK = """
import os, resource
from femheat.cli.app import main
from femheat.parallel.launch import world
try:
    main()
finally:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    os.write(1, f"peak {world().rank} {peak:.2f}\\n".encode())
"""

case, *counts = sys.argv[1:]
for ranks in counts or "124":
    with tempfile.TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("mpiexec"), "-n", ranks, sys.executable, "-c"]
        began = time.time()
        printed = subprocess.check_output([*command, RANK, "run", case, "--out", out], text=True)
        seconds, last = time.time() - began, Path(out, "probes.csv").read_text().split()[-1]
    lines = [line.split()[1:] for line in printed.splitlines() if line.startswith("peak ")]
    peaks = [peak for _, peak in sorted(lines, key=lambda line: int(line[0]))]
    print(f"{ranks} ranks: {seconds:.1f} s; GB by rank: {', '.join(peaks)}; probes: {last}")
