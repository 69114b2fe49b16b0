#!/usr/bin/env python3
"""Times a plan's run against opt_einsum with NumPy, on the same path and the same arrays."""

from __future__ import annotations

import time
import timeit
from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np

import treeten

LATTICE = "ab,acd,ce,bfg,dfhi,ehj,gk,ikl,jl->"
CASES = [
    ("chain", "ab,bc,cd,de->ae", (4, 32, 128, 1000)),
    ("transposed product", "ba,cb->ac", (8, 200, 1500)),
    ("3 x 3 lattice", LATTICE, (2, 8, 16)),
    ("environment", "abc,ade,bdfg,cfh->egh", (3, 12, 32)),
    ("interleaved axes", "acbd,cedf->abef", (4, 16, 40)),
    ("batched product", "iab,ibc,ic->ia", (6, 40, 160)),
]


def best_seconds(run: Callable[[], object]) -> float:
    # The other library's threads spin for a while after their last job.
    time.sleep(0.3)
    count = max(1, int(0.02 / timeit.timeit(run, number=1)))
    return min(timeit.repeat(run, number=count, repeat=7)) / count


def main() -> None:
    opt_einsum = import_module("opt_einsum")
    stream = np.random.default_rng(0)
    print(f"{'':20}{'size':>5}{'treeten, s':>12}{'opt_einsum':>12}{'speed-up':>10}")
    for name, expression, sizes in CASES:
        for size in sizes:
            shapes = [(size,) * len(term) for term in expression.split("->")[0].split(",")]
            arrays = [stream.standard_normal(shape) for shape in shapes]
            plan = treeten.plan(expression, shapes)
            peer = opt_einsum.contract_expression(expression, *shapes, optimize=plan.path)
            expected = peer(*arrays)
            assert np.linalg.norm(plan(*arrays) - expected) <= 1e-9 * np.linalg.norm(expected)
            ours, theirs = (best_seconds(partial(run, *arrays)) for run in (plan, peer))
            print(f"{name:20}{size:5}{ours:12.2e}{theirs:12.2e}{theirs / ours:10.2f}", flush=True)


if __name__ == "__main__":
    main()
