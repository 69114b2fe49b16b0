#!/usr/bin/env python3
"""The coupled examples beside what a user would otherwise run, at equal time.

usage: coupled_bench.py [CASE...]    (default: every case)
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from control_system import Array
from decisions_bench import Run, timed
from scipy.optimize import minimize

jax.config.update("jax_enable_x64", True)

# The constants of vehicles.toml and magnet.toml.
CORNERS = np.array([[2.0, 0], [0, 2], [-2, 0], [0, -2]])
LEGS, LEG_TIME = 16, 0.125
STEPS, STEP_TIME, VARIANCE = 20, 0.05, 0.5

Policy = Callable[[int, Any], Any]


def route_cost(speeds: Any, start: Any) -> Any:
    moves = LEG_TIME * speeds.reshape(LEGS, 4, 2)
    ends = start.reshape(4, 2) + jnp.cumsum(moves, axis=0)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    places = ends - (1 - nodes[:, None, None, None]) / 2 * moves
    first, second = np.triu_indices(4, 1)
    gaps = ((places[:, :, first] - places[:, :, second]) ** 2).sum(axis=-1)
    caution = 20 * weights @ jnp.exp(-2 * gaps).sum(axis=(1, 2)) / 2
    return LEG_TIME * ((speeds**2).sum() / 2 + caution) + 5 * ((ends[-1] + CORNERS) ** 2).sum()


def vehicles(count: int = 256) -> None:
    random = np.random.default_rng(7)
    starts = CORNERS.ravel() + random.uniform(-0.6, 0.6, (count, 8))
    with_gradient = jax.jit(jax.value_and_grad(route_cost))
    with_gradient(np.zeros(8 * LEGS), starts[0])

    def optimised(guesses: Array) -> Array:
        found = [
            minimize(with_gradient, guess, (start,), jac=True, method="L-BFGS-B", tol=1e-6).fun
            for guess, start in zip(guesses, starts, strict=True)
        ]
        return np.array(found)

    run = Run("vehicles.toml")
    _, query_seconds = timed(lambda: run.answers(0, states=starts))
    x, speeds = starts, []
    for leg in range(LEGS):
        speeds.append(run.answers(leg * LEG_TIME, states=x)[:, 1:])
        x = x + LEG_TIME * speeds[-1]
    own = np.array(jax.vmap(route_cost)(np.hstack(speeds), starts))

    single, single_seconds = timed(lambda: optimised(np.zeros((count, 8 * LEGS))))
    restarted, spent, tries = single, single_seconds, 1
    while spent < run.seconds + query_seconds:
        guesses = np.tile(random.normal(0, 2, (count, 8)), LEGS)
        costs, seconds = timed(partial(optimised, guesses))
        restarted, spent, tries = np.minimum(restarted, costs), spent + seconds, tries + 1
    best = np.minimum(own, restarted).mean()
    print(f"vehicles: cost above the best of all three, in %, from {count} states")
    for name, costs, effort in (
        ("treeten", own, f"{run.seconds:.1f} s, and {1e3 * query_seconds / count:.1f} ms a query"),
        ("L-BFGS from no action", single, f"{1e3 * single_seconds / count:.1f} ms a query"),
        (f"L-BFGS from {tries} starts", restarted, f"{spent:.1f} s"),
    ):
        print(f"  {name}: {100 * (costs.mean() / best - 1):.3f}; {effort}", flush=True)


def magnet_step(x: Any, action: Any, draws: Any) -> Any:
    """Heun's method, with a substep for each draw."""
    dt = STEP_TIME / len(draws)
    for draw in draws:
        push, drift = dt * action + (VARIANCE * dt) ** 0.5 * draw, x - x**3
        guess = x + dt * drift + push
        x = x + dt * (drift + guess - guess**3) / 2 + push
    return x


def fuel(action: Any) -> Any:
    return STEP_TIME * (action**2).sum(axis=1) / 2


def domain_walls(x: Any) -> Any:
    return 0.5 * ((x[:, 1:] - x[:, :-1]) ** 2).sum(axis=1)


def trained_policy(size: int, seconds: float, width: int = 64, batch: int = 128) -> Policy:
    """Two hidden layers, trained by Adam through the simulation. Compiling is not counted."""
    random = np.random.default_rng(0)
    shapes = [(size + 1, width), (width, width), (width, size)]
    layers = [
        (jnp.float32(random.normal(0, gain / rows**0.5, (rows, cols))), jnp.zeros(cols, "f4"))
        for (rows, cols), gain in zip(shapes, (1, 1, 0.1), strict=True)
    ]

    def act(layers: Any, step: Any, x: Any) -> Any:
        x = jnp.column_stack([x, jnp.full(len(x), 2 * step / STEPS - 1, x.dtype)])
        for weights, biases in layers[:-1]:
            x = jax.nn.silu(x @ weights + biases)
        return x @ layers[-1][0] + layers[-1][1]

    def mean_cost(layers: Any, x: Any, draws: Any) -> Any:
        def advance(x: Any, step: Any) -> tuple[Any, Any]:
            action = act(layers, step, x)
            return magnet_step(x, action, draws[step]), fuel(action)

        x, fuels = jax.lax.scan(advance, x, jnp.arange(STEPS))
        return (fuels.sum(axis=0) + domain_walls(x)).mean()

    adam = optax.scale_by_adam()

    def descend(layers: Any, moments: Any, x: Any, draws: Any, rate: float) -> Any:
        change, moments = adam.update(jax.grad(mean_cost)(layers, x, draws), moments)
        return jax.tree.map(lambda old, step: old - rate * step, layers, change), moments

    compiled = jax.jit(descend)

    def train(layers: Any, moments: Any, rate: float) -> Any:
        x = random.uniform(-1.5, 1.5, (batch, size)).astype("f4")
        draws = random.standard_normal((STEPS, 1, batch, size), np.float32)
        return jax.block_until_ready(compiled(layers, moments, x, draws, rate))

    layers, moments = train(layers, adam.init(layers), 0.0)
    began = time.perf_counter()
    while (left := 1 - (time.perf_counter() - began) / seconds) > 0:
        layers, moments = train(layers, moments, 0.005 * left)
    return lambda step, x: np.array(act(layers, step, x))


def magnet(size: int, count: int = 4096) -> None:
    def costs(policy: Policy) -> Array:
        random = np.random.default_rng(7)
        x, total = random.uniform(-1.5, 1.5, (count, size)), np.zeros(count)
        for step in range(STEPS):
            action = policy(step, x)
            total += fuel(action)
            x = magnet_step(x, action, random.standard_normal((4, count, size)))
        return np.array(total + domain_walls(x))

    run = Run("magnet.toml", f"n={size}")
    own = costs(lambda step, x: run.answers(step * STEP_TIME, states=x)[:, 1:])
    neural = costs(trained_policy(size, run.seconds))
    idle = costs(lambda step, x: 0 * x)
    print(
        f"magnet of {size}, {run.seconds:.1f} s each: treeten costs {own.mean():.4f}, the neural "
        f"network {neural.mean():.4f} (+- {(own - neural).std() / count**0.5:.4f} on the "
        f"difference), no control {idle.mean():.4f}",
        flush=True,
    )


CASES: dict[str, Callable[[], None]] = {
    "vehicles": vehicles,
    "magnet-8": lambda: magnet(8),
    "magnet-32": lambda: magnet(32),
}


def main() -> None:
    for name in sys.argv[1:] or CASES:
        CASES[name]()


if __name__ == "__main__":
    main()
