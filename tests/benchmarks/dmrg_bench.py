#!/usr/bin/env python3
"""Ground states beside block2, TeNPy and quimb, and the cost of measurements and time series.

Each peer is timed until it is as low as treeten's energy, within a tenth of the error that treeten
states, or until it stops falling. block2 counts with the better of its two variants.

usage: dmrg_bench.py [chain] [ladder] [plain] [series] [threads]    (default: all)
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import combinations, pairwise
from typing import Any

import dmrg_peers
from dmrg_peers import CHAIN_SITES, ELECTRONS, LADDER_BONDS, REPULSION, RUNGS

np = import_module("numpy")
treeten = import_module("treeten")

EQUAL_SHARE = 0.1
SPIN = treeten.sites.spin(0.5)
# The multiplets that come as low as each model's rank does without SU(2).
MULTIPLETS = {"chain": 48, "ladder": 256}


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def exchange(sites: int, axes: str = "xyz") -> Any:
    tree = treeten.Tree.train(sites)
    terms = [(1.0, [(a, axis), (b, axis)]) for a, b in pairwise(tree.names) for axis in axes]
    return treeten.operator(tree, SPIN, terms)


def hubbard_ladder() -> Any:
    tree = treeten.Tree.train(2 * RUNGS)
    terms = [(REPULSION, [(site, "n_up"), (site, "n_down")]) for site in tree.names]
    for i, j in LADDER_BONDS + [(j, i) for i, j in LADDER_BONDS]:
        terms += [(-1.0, [(tree.names[i], f"{s}+"), (tree.names[j], s)]) for s in ("up", "down")]
    return treeten.operator(tree, treeten.sites.electron(), terms)


def peer_run(
    arguments: list[object], threads: int, goal: float, margin: float
) -> tuple[float, float]:
    """The seconds that a peer takes, and the energy that it has then."""
    limits = {
        f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")
    }
    command = [sys.executable, dmrg_peers.__file__, *map(str, arguments)]
    began, seconds, best = 0.0, 0.0, 0.0
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, **limits, "TMPDIR": scratch},
        ) as child,
    ):
        for line in child.stdout or ():
            if line.startswith("ready"):
                began = time.perf_counter()
            found = re.search(r"\bE = +(\S+)", line)
            if not found:
                continue
            energy = float(found[1])
            if abs(energy - best) < EQUAL_SHARE * margin and energy < goal + 10 * margin:
                break
            seconds, best = time.perf_counter() - began, energy
            if best <= goal:
                break
        child.kill()
    return seconds, best


def ground_state(model: str, rank: int, peers: list[str], threads: int = 1) -> None:
    treeten.set_thread_count(threads)
    h = hubbard_ladder() if model == "ladder" else exchange(CHAIN_SITES)
    sector = {"chain": {"spin": 0}, "ladder": {"particles": ELECTRONS, "spin": 0}}.get(model)
    seconds, ((energy,), (state,)) = timed(
        lambda: treeten.lowest(h, rank=rank, sector=sector, progress=False)
    )
    margin = EQUAL_SHARE * state.summary["error"] * abs(energy)
    print(
        f"{model}, rank {rank}, threads {threads}\n{'treeten':>16} {seconds:6.2f} s, {energy:.10f}",
        flush=True,
    )
    for peer in peers:
        own = MULTIPLETS[model] if peer.endswith("SU(2)") else rank
        variants = range(len(dmrg_peers.BLOCK2_VARIANTS[model]) if peer.startswith("block2") else 1)
        runs = [
            peer_run([peer, model, own, threads, each], threads, energy + margin, margin)
            for each in variants
        ]
        theirs, reached = min(runs, key=lambda run: (run[1] > energy + margin, run[0]))
        print(
            f"{peer:>16} {theirs:6.2f} s, {reached:.10f}, ratio {theirs / seconds:.2f}", flush=True
        )


def series() -> None:
    treeten.set_thread_count(1)
    h = exchange(64)
    products = [[(a, s), (b, s)] for a, b in combinations(h.tree.names, 2) for s in "xyz"]
    for sector in None, {"spin": 0}:
        solving, (_, (state,)) = timed(partial(treeten.lowest, h, sector=sector, progress=False))
        measuring, _ = timed(partial(treeten.measure, state, SPIN, products))
        print(
            f"64 spins, sector {sector}: ground state {solving:.2f} s, all pairs {measuring:.2f} s, ratio {measuring / solving:.2f}"
        )
    h = exchange(24, "xy")
    start = treeten.TreeNetwork.product(h.tree, np.eye(2)[np.arange(24) % 2])
    times = -1j * np.linspace(0, 4, 51)[1:]
    for tolerance in 1e-2, 1e-3, 1e-4, 1e-5, 1e-6:
        once, _ = timed(
            partial(treeten.evolve, h, start, times[-1], tolerance=tolerance, progress=False)
        )
        often, _ = timed(
            lambda: list(treeten.trajectory(h, start, times, tolerance=tolerance, progress=False))
        )  # noqa: B023
        print(
            f"tolerance {tolerance:.0e}: one run {once:.2f} s, 50 times {often:.2f} s, ratio {often / once:.2f}",
            flush=True,
        )


def main() -> None:
    warnings.simplefilter("ignore")
    symmetric = ["block2", "block2 SU(2)", "TeNPy"]
    parts: dict[str, list[Callable[[], None]]] = {
        "chain": [partial(ground_state, "chain", 128, symmetric)],
        "ladder": [partial(ground_state, "ladder", 512, symmetric)],
        "plain": [partial(ground_state, "plain", rank, ["quimb", "TeNPy"]) for rank in (32, 128)],
        "series": [series],
        "threads": [
            partial(ground_state, *case, ["block2"], 2)
            for case in (("chain", 128), ("ladder", 512))
        ],
    }
    for name in sys.argv[1:] or parts:
        for part in parts[name]:
            part()


if __name__ == "__main__":
    main()
