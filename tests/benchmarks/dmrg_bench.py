#!/usr/bin/env python3
"""The Heisenberg chain of 100 spins beside quimb and TeNPy, without symmetries, on one thread each.

Each peer runs two-site DMRG sweep by sweep, and is timed until it is as low as treeten's energy, or
until it stops falling.

usage: dmrg_bench.py [RANK...]    (default: 32 128)
"""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import pairwise

for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS":
    os.environ[variable] = "1"

np = import_module("numpy")
treeten = import_module("treeten")

SITES = 100
# Energies count as equal within this share of what the rank limit loses.
EQUAL_SHARE = 0.1
GROUND_ENERGY = -44.1277398932


def ours(rank: int, sites: int = SITES) -> float:
    treeten.set_thread_count(1)
    tree = treeten.Tree.train(sites)
    paulis = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    terms = [(0.25, {a: m, b: m}) for a, b in pairwise(tree.names) for m in paulis]
    h = treeten.operator(tree, 2, terms)
    return float(treeten.lowest(h, rank=rank, progress=False)[0][0])


def ramp(rank: int) -> list[int]:
    return [each for each in (8, 16, 32, 64) if each < rank] + 12 * [rank]


def quimb(rank: int, sites: int = SITES) -> Iterator[float]:
    tensor = import_module("quimb.tensor")
    solver = tensor.DMRG2(tensor.MPO_ham_heis(sites), bond_dims=ramp(rank))
    for turn, each in enumerate(ramp(rank)):
        yield solver.sweep("RL"[turn % 2], canonize=turn == 0, max_bond=each, cutoff=1e-14).real


def tenpy(rank: int, sites: int = SITES) -> Iterator[float]:
    model = import_module("tenpy.models.spins").SpinChain({"L": sites, "conserve": None})
    state = import_module("tenpy.networks.mps").MPS.from_lat_product_state(
        model.lat, [["up"], ["down"]]
    )
    options = {"trunc_params": {"svd_min": 1e-8}, "max_trunc_err": None}
    engine = import_module("tenpy.algorithms.dmrg").TwoSiteDMRGEngine(state, model, options)
    for each in ramp(rank):
        engine.trunc_params["chi_max"] = each
        engine.sweep()
        yield engine.update_stats["E_total"][-1]


def time_to(peer: Callable[..., Iterator[float]], rank: int, goal: float) -> tuple[float, float]:
    began, best, seconds = time.perf_counter(), 0.0, 0.0
    for energy in peer(rank):
        if energy > best - EQUAL_SHARE**2 * abs(goal - GROUND_ENERGY) and energy < goal + 1e-3:
            break
        best, seconds = energy, time.perf_counter() - began
        if best <= goal:
            break
    return seconds, best


def main() -> None:
    warnings.simplefilter("ignore")
    for peer in quimb, tenpy:
        # Imports and compiling are not timed.
        list(peer(8, 6))
    for rank in [int(word) for word in sys.argv[1:]] or [32, 128]:
        began = time.perf_counter()
        energy = ours(rank)
        seconds = time.perf_counter() - began
        print(f"rank {rank}: treeten {seconds:6.2f} s, {energy:.10f}", flush=True)
        for peer in quimb, tenpy:
            theirs, reached = time_to(
                peer, rank, energy + EQUAL_SHARE * abs(energy - GROUND_ENERGY)
            )
            print(
                f"{peer.__name__:>16} {theirs:6.2f} s, {reached:.10f}, ratio {theirs / seconds:.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
