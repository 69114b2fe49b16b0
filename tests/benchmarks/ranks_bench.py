#!/usr/bin/env python3
"""The time and the peak memory per rank of the commands that share their samples under MPI."""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TREETEN = Path(os.environ.get("TREETEN", "build/bin/treeten")).resolve()
PROBLEM = Path(__file__).resolve().parents[2] / "docs/examples/ginzburg-landau-2d.toml"
# The second pass takes an eighth of the samples.
SOLVER = "[solver]\nsamples = 800000\npasses = 2\n"
COMMANDS = [
    "hjb solve problem.toml -o run --overwrite",
    "fit table.npy -o model.npz --tree binary --rank 8 --degree 4 --sweeps 4",
    "density table.npy -o model.npz --tree binary --rank 4 --degree 6",
    "density table.csv -o model.npz --tree binary --rank 4 --degree 6",
]


def run_as_rank(arguments: list[str]) -> None:
    subprocess.run([TREETEN, *arguments, "--threads", "1"], check=True, capture_output=True)
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024)


def main() -> None:
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    # The ranks run this file from another folder.
    os.environ["TREETEN"] = str(TREETEN)
    with tempfile.TemporaryDirectory() as folder:
        x = np.random.default_rng(0).uniform(-1, 1, (1_000_000, 16)).cumsum(axis=1)
        table = np.column_stack([x, np.sin(x / 3).sum(axis=1) ** 2])
        np.save(Path(folder) / "table.npy", table)
        np.savetxt(Path(folder) / "table.csv", table, delimiter=",")
        problem = PROBLEM.read_text().replace("horizon = 1.0", "horizon = 0.4")
        problem = problem.replace("steps = 10", "steps = 4").replace("[8, 8]", "[16, 16]")
        (Path(folder) / "problem.toml").write_text(problem + SOLVER)
        for command in COMMANDS:
            print(command)
            for ranks in (1, 2, 4):
                rank = [sys.executable, str(Path(__file__).resolve()), *command.split()]
                began = time.perf_counter()
                printed = subprocess.check_output(
                    ["mpirun", "--oversubscribe", "-n", str(ranks), *rank], cwd=folder
                )
                peak = max(map(int, printed.split()))
                print(
                    f"  {ranks} ranks: {time.perf_counter() - began:6.1f} s, {peak} MiB each",
                    flush=True,
                )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_as_rank(sys.argv[1:])
    else:
        main()
