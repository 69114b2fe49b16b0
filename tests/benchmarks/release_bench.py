#!/usr/bin/env python3
"""`hjb solve` with default settings, check included, beside the latest release.

usage: release_bench.py [CASE...]    (default: every case)
"""

from __future__ import annotations

import math
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from accuracy_bench import fifty_wells, problem_text

ROOT = Path(__file__).resolve().parents[2]
TREETEN = Path(os.environ.get("TREETEN", "build/bin/treeten")).resolve()
RELEASE = "b772def"
PROGRESS = re.compile(r" *\d+% ")
CHAIN = (ROOT / "docs/examples/ginzburg-landau-1d.toml").read_text()
SQUARE = (ROOT / "docs/examples/ginzburg-landau-2d.toml").read_text()
CASES = {
    "paper-1d": CHAIN,
    "paper-2d": SQUARE,
    "sketch": CHAIN + '[solver]\nstart = "sketch"\n',
    "cart-pole": (ROOT / "docs/examples/cart-pole.toml").read_text(),
    "fifty-wells": problem_text(fifty_wells()),
    "256": CHAIN.replace("[64]", "[256]"),
    "1024": CHAIN.replace("[64]", "[1024]"),
}
# The release is not run on these.
LARGE_CASES = {
    "vehicles": (ROOT / "docs/examples/vehicles.toml").read_text(),
    "magnet": (ROOT / "docs/examples/magnet.toml").read_text(),
    "4096": SQUARE.replace("[8, 8]", "[64, 64]"),
}


def built_release() -> Path:
    source = ROOT / "build" / RELEASE
    if not source.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        source.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=source, check=True)
    for command in (
        "cmake -B build -G Ninja -DTREETEN_TESTS=OFF -DTREETEN_MPI=OFF",
        f"cmake --build build --parallel {os.cpu_count()} --target treeten",
    ):
        subprocess.run(command.split(), cwd=source, check=True, stdout=subprocess.DEVNULL)
    return source / "build/bin/treeten"


def timed_solve(command: Path, problem: str, *options: str) -> float:
    """Prints the time, the memory and the solve's own check. A solve that fails gives NaN."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        (Path(folder) / "p.toml").write_text(problem)
        began = time.perf_counter()
        child = subprocess.Popen(
            [str(command), "hjb", "solve", "p.toml", "-o", "run", *options],
            cwd=folder,
            stdout=printed,
            stderr=subprocess.STDOUT,
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        printed.seek(0)
        every_line = list(printed)
    lines = [line for line in every_line if not PROGRESS.match(line)]
    if status != 0:
        lines[:0] = [line for line in every_line if PROGRESS.match(line)][-1:]
    print(f"{seconds:.1f} s, peak {usage.ru_maxrss // 1024} MiB\n{''.join(lines)}", flush=True)
    return seconds if status == 0 else math.nan


def main() -> None:
    for name in sys.argv[1:] or CASES | LARGE_CASES:
        print(f"{name}, now: ", end="")
        now = timed_solve(TREETEN, (CASES | LARGE_CASES)[name])
        if name in CASES:
            print(f"{name}, {RELEASE}: ", end="")
            then = timed_solve(built_release(), CASES[name])
            print(f"{name}, now on one thread: ", end="")
            alone = timed_solve(TREETEN, CASES[name], "--threads=1")
            print(f"{name}: ratio {now / then:.2f}, threads gain {alone / now:.2f}\n", flush=True)


if __name__ == "__main__":
    main()
