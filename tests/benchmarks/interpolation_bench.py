#!/usr/bin/env python3
"""The evaluations that `interpolate` and teneva's cross need on Genz's smooth functions.

Both get trains and 16 nodes per variable on the unit cube. teneva starts from rank 1, adds one to
each rank per half sweep and has a cache, so it repeats no point. It is charged for the first sweep
whose error on fresh points is as low as treeten's, though it could not know that error itself.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

import treeten

Array = NDArray[np.float64]
Function = Callable[[Array], Array]

NODES = 16
MOST_SWEEPS = 12
# Both errors count as this if they are lower, since only rounding is left.
ROUNDING = 1e-12


def genz(variables: int) -> dict[str, Function]:
    """With Genz's difficulties for ten variables."""
    weights, centre = np.random.default_rng(variables).uniform(0.1, 1, (2, variables))
    weights /= weights.sum()
    return {
        "oscillatory": lambda x: np.cos(2 * np.pi * centre[0] + x @ (9 * weights)),
        "product peak": lambda x: (1 / (1 + (7.25 * weights * (x - centre)) ** 2)).prod(axis=1),
        "corner peak": lambda x: (1 + x @ (1.85 * weights)) ** -(variables + 1.0),
        "Gaussian": lambda x: np.exp(-((7.03 * weights * (x - centre)) ** 2).sum(axis=1)),
    }


def error_of(found: Array, exact: Array) -> float:
    return max(ROUNDING, float(np.linalg.norm(found - exact) / np.linalg.norm(exact)))


def teneva_sweeps(function: Function, fresh: Array) -> list[tuple[int, float]]:
    """After each sweep, the evaluations so far and the error."""
    teneva = import_module("teneva")
    variables = fresh.shape[1]
    nodes = (np.polynomial.legendre.leggauss(NODES)[0] + 1) / 2
    vandermonde = np.polynomial.legendre.legvander
    to_nodes = np.linalg.inv(vandermonde(2 * nodes - 1, NODES - 1))
    history: list[tuple[int, float]] = []
    cache: dict[object, float] = {}

    def record(cores: list[Array], *_: object) -> bool:
        message = np.ones((len(fresh), 1))
        for core, column in zip(cores, fresh.T, strict=True):
            factors = vandermonde(2 * column - 1, NODES - 1) @ to_nodes
            message = np.einsum("pi,inj,pn->pj", message, core, factors, optimize=True)
        history.append((len(cache), error_of(message[:, 0], function(fresh))))
        return len(history) > 1 and history[-1][1] > 0.9 * history[-2][1]

    # With no growth, one sweep settles a product of functions.
    for growth, sweeps in ((0, 1), (1, MOST_SWEEPS)):
        cache.clear()
        teneva.cross(
            lambda places: function(nodes[places]),
            teneva.rand([NODES] * variables, 1, seed=0),
            nswp=sweeps,
            dr_min=growth,
            dr_max=growth,
            cache=cache,
            cb=record if growth == 0 else lambda *state: record(*state) and len(history) > 2,
        )
    return history


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    ratios, totals = [], []
    print("function      variables tolerance    error evaluations validation   teneva")
    for variables in (5, 10, 20):
        fresh = np.random.default_rng(0).uniform(0, 1, (4000, variables))
        space = treeten.FunctionSpace(
            treeten.Tree.train(variables), treeten.legendre(NODES - 1, (0, 1))
        )
        for name, function in genz(variables).items():
            history = teneva_sweeps(function, fresh)
            for tolerance in (1e-4, 1e-8):
                found = treeten.interpolate(space, function, tolerance=tolerance, progress=False)
                error = error_of(found(fresh), function(fresh))
                total = found.summary["evaluations"]
                own = total - found.summary["validation_evaluations"]
                # Where both stop at the nodes' own error, they differ by chance.
                goal = 1.1 * max(error, min(reached for _, reached in history))
                theirs = min(count for count, reached in history if reached <= goal)
                ratios.append(own / theirs)
                totals.append(total / theirs)
                print(
                    f"{name:14}{variables:9}{tolerance:10.0e}{error:9.1e}"
                    f"{own:12}{total - own:11}{theirs:9}"
                )
    for label, each in (("validation aside", ratios), ("with validation", totals)):
        mean = np.exp(np.log(each).mean())
        print(f"against teneva, {label}: geometric mean {mean:.2f}, worst {max(each):.2f}")


if __name__ == "__main__":
    main()
