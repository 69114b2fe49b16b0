#!/usr/bin/env python3
"""Times ALS and evaluation against teneva on a train and tensap on a binary tree.

There are 64 variables and 20,000 samples, at degree 6 and rank 6. Each library runs in a process
of its own, on all cores, and starts from a function that is constant but for small, smooth terms.
teneva is also run on one BLAS thread, where NumPy's and SciPy's pools do not contend, and the
faster run counts.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

import treeten

Array = NDArray[np.float64]
Function = Callable[[Array], Array]
# Fits the points and values with this many sweeps.
Learner = Callable[[Array, Array, int], Function]

VARIABLES, ROWS, DEGREE, RANK = 64, 20_000, 6, 6
# How often a sweep solves each core; treeten's does so once.
SOLVES_PER_SWEEP = {"teneva": 2, "tensap": 1}
CORES = len(os.sched_getaffinity(0))


def field(x: Array) -> Array:
    """Wells on the sites, links between neighbours and a collective term."""
    wells = ((x**2 - 0.5) ** 2).mean(axis=1)
    return np.asarray(wells + (np.diff(x) ** 2).mean(axis=1) + 4 * x.mean(axis=1) ** 2)


def with_treeten(shape: str, x: Array, y: Array, sweeps: int) -> Function:
    space = treeten.FunctionSpace(treeten.Tree(shape, VARIABLES), treeten.legendre(DEGREE))
    function: Function = treeten.regress(
        space,
        x,
        y,
        rank=RANK,
        adapt_ranks=False,
        sweeps=sweeps,
        patience=0,
        validation_share=0.02,
        progress=False,
    )
    return function


def near_constant(shape: tuple[int, ...], stream: np.random.Generator) -> Array:
    """A core whose last axis points to the root, with the constant first on every axis."""
    weights = np.ones(())
    for extent in shape[:-1]:
        weights = np.multiply.outer(weights, np.append(1, 0.01 * 0.5 ** np.arange(1, extent)))
    columns = weights.reshape(-1, 1) * stream.standard_normal((weights.size, shape[-1]))
    columns[:, 0] = np.eye(weights.size)[0]
    return np.asarray(np.linalg.qr(columns)[0].reshape(shape), dtype=np.float64)


def with_teneva(x: Array, y: Array, sweeps: int) -> Function:
    teneva = import_module("teneva")
    stream = np.random.default_rng(0)
    ranks = [1] + [RANK] * (VARIABLES - 1) + [1]
    start = [
        near_constant((ranks[i + 1], DEGREE + 1, ranks[i]), stream).T for i in range(VARIABLES)
    ]
    cores = teneva.als_func(x, y, start, nswp=sweeps)
    return lambda points: np.asarray(teneva.func_get(points, cores, -1.0, 1.0))


def with_tensap(x: Array, y: Array, sweeps: int) -> Function:
    tensap = import_module("tensap")
    polynomials = tensap.UniformRandomVariable(-1, 1).orthonormal_polynomials()
    basis = tensap.PolynomialFunctionalBasis(polynomials, range(DEGREE + 1))
    tree = tensap.DimensionTree.balanced(VARIABLES)
    active = np.full(tree.nb_nodes, True)
    ranks = np.where(np.arange(tree.nb_nodes) == tree.root - 1, 1, RANK)
    start = tensap.TreeBasedTensor.ones(tree, ranks, [DEGREE + 1] * VARIABLES, active)
    stream = np.random.default_rng(0)
    for node, core in enumerate(start.tensors):
        if node != tree.root - 1:
            core.data = near_constant(core.data.shape, stream)
    start.is_orth = False
    solver = tensap.TreeBasedTensorLearning(tree, active, tensap.SquareLossFunction())
    solver.bases = tensap.FunctionalBases([basis] * VARIABLES)
    solver.training_data = [x, y]
    solver.rank, solver.initial_guess = ranks, start
    solver.initialization_type = "initial_guess"
    solver.linear_model_learning.error_estimation = False
    solver.alternating_minimization_parameters["max_iterations"] = sweeps
    with contextlib.redirect_stdout(io.StringIO()):
        function, _ = solver.solve()
    return lambda points: np.asarray(function(points)).ravel()


PEERS = {"teneva": ("train", with_teneva, [CORES, 1]), "tensap": ("binary", with_tensap, [CORES])}


@dataclass(frozen=True)
class Measurement:
    seconds: float
    error: float
    evaluation_seconds: float
    mebibytes: float


def measure(learn: Learner, sweeps: int) -> Measurement:
    stream = np.random.default_rng(0)
    x, unseen = stream.uniform(-1, 1, (2, ROWS, VARIABLES))
    y = field(x) + 1e-3 * stream.standard_normal(ROWS)
    began = time.perf_counter()
    function = learn(x, y, sweeps)
    seconds = time.perf_counter() - began
    times: list[float] = []
    while sum(times) < 1:
        began = time.perf_counter()
        found = function(unseen)
        times.append(time.perf_counter() - began)
    error = float(np.linalg.norm(found - field(unseen)) / np.linalg.norm(field(unseen)))
    return Measurement(
        seconds, error, min(times), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    )


def measure_after_import(name: str, learn: Learner, sweeps: int) -> Measurement:
    import_module(name)
    return measure(learn, sweeps)


def report(name: str, learn: Learner, sweeps: int, threads: int = CORES) -> Measurement:
    os.environ["OPENBLAS_NUM_THREADS"] = str(threads)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply(measure_after_import, (name, learn, sweeps))
    print(
        f"  {name:8}{threads:2} threads{sweeps:3} sweeps {found.seconds:8.2f} s  "
        f"test error {found.error:.2e}  evaluation {1e3 * found.evaluation_seconds:7.1f} ms  "
        f"peak {found.mebibytes:5.0f} MiB",
        flush=True,
    )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sweeps", type=int, default=4, help="at which the libraries are compared")
    parser.add_argument("--peer", choices=PEERS, help="run only this one")
    arguments = parser.parse_args()
    sweeps = arguments.sweeps
    for peer in [arguments.peer] if arguments.peer else PEERS:
        shape, learn, thread_counts = PEERS[peer]
        print(f"{shape}, NumPy {np.__version__}")
        own = partial(with_treeten, shape)
        ours = report("treeten", own, sweeps)
        theirs = [report(peer, learn, sweeps, threads) for threads in thread_counts]
        best = min(theirs, key=lambda each: each.seconds)
        per_core = best.seconds / SOLVES_PER_SWEEP[peer] / ours.seconds
        per_row = min(each.evaluation_seconds for each in theirs) / ours.evaluation_seconds
        print(f"  treeten is {per_core:.0f} times as fast per core solved")
        print(f"  and {per_row:.0f} times in evaluation")


if __name__ == "__main__":
    main()
