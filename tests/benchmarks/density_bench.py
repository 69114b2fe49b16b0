#!/usr/bin/env python3
"""How the time of `treeten density` grows with the columns of an autoregressive table."""

from __future__ import annotations

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

TREETEN = Path(os.environ.get("TREETEN", "build/bin/treeten")).resolve()
ROWS = 5000
REPEATS = 4


def seconds_for(columns: int) -> float:
    table = np.random.default_rng(0).standard_normal((ROWS, columns))
    for column in range(1, columns):
        table[:, column] = 0.8 * table[:, column - 1] + 0.6 * table[:, column]
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "table.npy", table)
        began = time.perf_counter()
        command = [str(TREETEN), "density", "table.npy", "-o", "model.npz"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    # The machine's speed drifts, so the short solve is timed several times on both sides.
    before = [seconds_for(100) for _ in range(REPEATS)]
    many = seconds_for(1000)
    few = float(np.mean(before + [seconds_for(100) for _ in range(REPEATS)]))
    print(f"100 columns: {few:.1f} s; 1,000 columns: {many:.1f} s; ratio {many / few:.1f}")
