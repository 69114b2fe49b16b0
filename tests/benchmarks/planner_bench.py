#!/usr/bin/env python3
"""Compares the costs of `treeten plan` with opt_einsum's and cotengra's, in equal time on one core.

`./run bench planner` installs the peers and runs it.
"""

from __future__ import annotations

import argparse
import json
import math
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module

Edges = list[tuple[int, int]]
Path = Sequence[Sequence[int]]

# The most that treeten's cost may be over each peer's, as a geometric mean.
TARGETS = {"opt_einsum": 1.0, "cotengra": 2.0}
UNLIMITED = 10**9


@dataclass(frozen=True)
class Network:
    """A closed network: a string of index letters per tensor, and the size of each index."""

    name: str
    terms: list[str]
    sizes: dict[str, int]

    def cost(self, path: Path) -> int:
        """One measure for every planner: per step, the product of the sizes that it touches."""
        terms, total = [set(term) for term in self.terms], 0
        for step in path:
            touched = set().union(*(terms.pop(i) for i in sorted(step, reverse=True)))
            total += math.prod(self.sizes[index] for index in touched)
            terms.append(touched & set().union(*terms))
        if len(terms) != 1:
            sys.exit(f"a path for {self.name} leaves {len(terms)} tensors")
        return total


def lattice(rows: int, columns: int) -> Edges:
    sites = range(rows * columns)
    across = [(site - 1, site) for site in sites if site % columns > 0]
    return across + [(site - columns, site) for site in sites if site >= columns]


def three_regular(nodes: int, stream: random.Random) -> Edges:
    """Pairs up three stubs per node until there is no loop and no double edge."""
    stubs = list(range(nodes)) * 3
    while True:
        stream.shuffle(stubs)
        edges = {(min(pair), max(pair)) for pair in zip(stubs[::2], stubs[1::2], strict=True)}
        if 2 * len(edges) == len(stubs) and all(first != second for first, second in edges):
            return sorted(edges)


def on_graph(name: str, edges: Edges, largest_bond: int, stream: random.Random) -> Network:
    terms = [""] * (1 + max(map(max, edges)))
    sizes = {}
    for number, ends in enumerate(edges):
        letter = import_module("opt_einsum").get_symbol(number)
        sizes[letter] = stream.randint(2, largest_bond)
        for node in ends:
            terms[node] += letter
    return Network(f"{name}, bonds to {largest_bond}", terms, sizes)


def networks(seed: int) -> list[Network]:
    stream = random.Random(seed)
    graphs = {f"lattice {m}x{n}": lattice(m, n) for m, n in [(5, 10), (10, 10), (14, 14)]}
    graphs |= {f"3-regular {n}": three_regular(n, stream) for n in (50, 100, 200)}
    return [
        on_graph(name, edges, bond, stream) for name, edges in graphs.items() for bond in (2, 5)
    ]


def plan_with_treeten(executable: str, network: Network, seconds: float) -> Path:
    sizes = ",".join(f"{index}={size}" for index, size in network.sizes.items())
    command = [executable, "plan", ",".join(network.terms) + "->", "--sizes", sizes, "--json"]
    command += ["--threads", "1", "--time-limit", str(seconds)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(done.stderr)
    path: Path = json.loads(done.stdout)["path"]
    return path


def plan_with_opt_einsum(network: Network, seconds: float) -> Path:
    search = import_module("opt_einsum").RandomGreedy(max_repeats=UNLIMITED, max_time=seconds)
    path: Path = search([frozenset(term) for term in network.terms], frozenset(), network.sizes)
    return path


def plan_with_cotengra(network: Network, seconds: float) -> Path:
    search = import_module("cotengra").HyperOptimizer(
        minimize="flops", max_repeats=UNLIMITED, max_time=seconds, parallel=False, reconf_opts={}
    )
    path: Path = search.search(list(map(tuple, network.terms)), (), network.sizes).get_path()
    return path


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=4, help="per planner and network")
    parser.add_argument("--seed", type=int, default=1, help="draws the networks")
    parser.add_argument("--treeten", default=os.environ.get("TREETEN", "build/bin/treeten"))
    arguments = parser.parse_args()
    # This must come before the peers load their libraries.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

    planners: dict[str, Callable[[Network, float], Path]] = {
        "treeten": partial(plan_with_treeten, arguments.treeten),
        "opt_einsum": plan_with_opt_einsum,
        "cotengra": plan_with_cotengra,
    }
    cases = networks(arguments.seed)
    # Imports and other first-call work should not count against a planner's time.
    for plan in planners.values():
        plan(cases[0], 0.5)

    costs: dict[str, list[int]] = {name: [] for name in planners}
    print(f"{'cost (seconds)':28}" + "".join(f"{name:>18}" for name in planners))
    for network in cases:
        row = f"{network.name:28}"
        for name, plan in planners.items():
            start = time.perf_counter()
            path = plan(network, arguments.seconds)
            seconds = time.perf_counter() - start
            costs[name].append(network.cost(path))
            row += f"{costs[name][-1]:12.3g} ({seconds:3.1f})"
        print(row, flush=True)

    met = True
    for peer, target in TARGETS.items():
        ratios = [ours / theirs for ours, theirs in zip(costs["treeten"], costs[peer], strict=True)]
        mean = statistics.geometric_mean(ratios)
        print(f"treeten / {peer}: geometric mean {mean:.3g}, worst {max(ratios):.3g}", end="")
        print(f" (target {target:g})")
        met = met and mean <= target
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
