"""Optimal values by other methods: grids, Riccati's recursion, closed forms and path optimisation."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from control_system import Array, Policy, System


def interpolator(axes: list[Array], points: Array) -> Callable[[Array], Array]:
    """Multilinear, from values at the nodes of a grid to the points; level beyond the grid."""
    places = [np.interp(x, axis, np.arange(len(axis))) for axis, x in zip(axes, points.T)]
    cells = np.array([np.minimum(p.astype(int), len(axis) - 2) for axis, p in zip(axes, places)])
    shares, corners = np.array(places) - cells, []
    for sides in itertools.product((0, 1), repeat=len(axes)):
        upper = np.array(sides)[:, None]
        nodes = np.ravel_multi_index(tuple(cells + upper), [len(axis) for axis in axes])
        corners.append((nodes, np.where(upper, shares, 1 - shares).prod(axis=0)))
    return lambda values: np.sum([values[nodes] * weight for nodes, weight in corners], axis=0)


def grid_value(
    system: System,
    axes: list[Array],
    actions: Array,
    parts: int = 1,
    wrap: Callable[[Array], Array] = lambda x: x,
    varies: bool = False,
) -> Callable[[Array], Array]:
    """Dynamic programming over one action, with noise on the last state.

    A step is cut into `parts`, each with Gauss-Hermite noise at its middle. `varies` says that the
    model depends on time.
    """
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    normals, weights = np.polynomial.hermite_e.hermegauss(3 if system.is_noisy else 1)
    length, flows = system.step / parts, 2 * max(1, system.substeps // parts // 2)

    def moves(time: float, action: float) -> list[tuple[Array, Callable[[Array], Array]]]:
        found, a = [], np.full((len(nodes), 1), action)
        for normal in normals:
            x, total = nodes, np.zeros(len(nodes))
            for i in range(flows):
                if 2 * i == flows:
                    x = x + length**0.5 * normal * system.diffusion(time, x, a)
                x, cost = system.flow(time + i * length / flows, length / flows, x, a)
                total += cost
            found.append((total, interpolator(axes, wrap(x))))
        return found

    value, fixed = system.terminal_cost(nodes), [] if varies else [moves(0, a) for a in actions]
    for k in reversed(range(system.steps)):
        least = np.full(len(nodes), np.inf)
        for i, action in enumerate(actions):
            q = value
            for part in reversed(range(parts)):
                each = moves(k * system.step + part * length, action) if varies else fixed[i]
                q = np.average([cost + later(q) for cost, later in each], 0, weights)
            least = np.minimum(least, q)
        value = least
    return lambda x: interpolator(axes, wrap(x))(value)


def expansion(f: Callable[[Array], Array], z: Array, steps: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian at each row of z, by central differences."""
    count, size = z.shape
    moves = np.diag(steps)
    offsets = np.array([s * moves[:, None] + t * moves for s in (1, -1) for t in (1, -1)]) / 2
    found = f((z[:, None, None, None] + offsets).reshape(-1, size)).reshape(count, 4, size, size)
    gradient = np.einsum("nii->ni", found[:, 0] - found[:, 3]) / (2 * steps)
    return gradient, np.einsum("s,nsij->nij", [1, -1, -1, 1], found) / np.outer(steps, steps)


def quadratic(x: Array, slope: Array, hessian: Array) -> Array:
    values: Array = x @ slope + (x @ hessian * x).sum(axis=1) / 2
    return values


class Riccati:
    """For a linear system with quadratic costs, constant noise, and bounds that are never met."""

    def __init__(self, system: System, discount: float = 0, substeps: int = 200) -> None:
        self.states = d = len(system.state_box)
        sizes = np.abs(np.r_[system.state_box, system.action_box]).max(axis=1)
        n, origin = len(sizes), np.zeros((1, len(sizes)))
        rest = system.drift(0, origin[:, :d], origin[:, d:])
        # The variables are the states, the actions and the number one.
        flow = np.zeros((n + 1, n + 1))
        probes = np.diag(sizes)
        flow[:d] = np.r_[
            (system.drift(0, probes[:, :d], probes[:, d:]) - rest) / sizes[:, None], rest
        ].T
        variances = system.diffusion(0, origin[:, :d], origin[:, d:])[0] ** 2

        def form_of(f: Callable[[Array], Array]) -> Array:
            slope, hessian = expansion(f, origin, sizes)
            return np.block([[hessian[0] / 2, slope.T / 2], [slope / 2, f(origin)[None]]])

        running = form_of(lambda z: system.running_cost(0, z[:, :d], z[:, d:]))

        def rate(form: Array) -> Array:
            change: Array = flow.T @ form + form @ flow + running - discount * form
            change[n, n] += variances @ np.diag(form)[:d]
            return change

        form, h = form_of(lambda z: system.terminal_cost(z[:, :d])), system.step / substeps
        self.forms: list[Array] = []
        for _ in range(system.steps):
            for _ in range(substeps):
                second = form + h / 2 * rate(form)
                third = form + h / 2 * rate(second)
                form = form + h * rate((2 * form + 2 * second + 2 * third + h * rate(third)) / 6)
            self.forms.insert(0, form)
            form = form - form[:, d:n] @ np.linalg.solve(form[d:n, d:n], form[d:n])

    def action(self, k: int, x: Array) -> Array:
        d, form = self.states, self.forms[k]
        pull = form[d:-1, :d] @ x.T + form[d:-1, -1:]
        return np.asarray(-np.linalg.solve(form[d:-1, d:-1], pull).T, float)

    def q(self, k: int, x: Array, a: Array) -> Array:
        z = np.c_[x, a, np.ones(len(x))]
        return quadratic(z, np.zeros(z.shape[1]), 2 * self.forms[k])

    def value(self, k: int, x: Array) -> Array:
        return self.q(k, x, self.action(k, x))


def merton_value(power: float, wealth: Array) -> Array:
    """The portfolio example with the utility W^power / power, whose value is a multiple of that."""
    stocks, consumed = np.meshgrid(np.linspace(0, 1, 201), np.geomspace(0.01, 1, 4001))
    growth = power * (0.02 + 0.04 * stocks - consumed - (1 - power) * 0.02 * stocks**2) - 0.03
    factor = -1 / power
    for _ in range(10):
        factor = np.min(
            factor * np.exp(growth) - consumed**power / power * np.expm1(growth) / growth
        )
    return np.asarray(factor * wealth[:, 0] ** power, float)


def optimised_costs(system: System, policy: Policy, starts: Array, rounds: int = 8) -> Array:
    """Without noise: the local optimum that differential dynamic programming reaches from a policy."""
    count, d = starts.shape
    low, high = system.action_box.T
    steps = 1e-3 * np.ptp(np.r_[system.state_box, system.action_box], axis=1)

    def follow(control: Policy) -> tuple[Array, Array]:
        x, points, total = starts, [], np.zeros(count)
        for k in range(system.steps):
            points.append(np.c_[x, control(k, x).clip(low, high)])
            x, cost = system.advance(k, x, points[-1][:, d:])
            total += cost
        return np.array([*points, np.c_[x, points[-1][:, d:]]]), total + system.terminal_cost(x)

    def corrections(path: Array) -> list[Array]:
        """Per step and start, the action's change as an affine function of the state's."""
        slope, hessian = expansion(system.terminal_cost, path[-1][:, :d], steps[:d])
        gains: list[Array] = []
        for k in reversed(range(system.steps)):

            def q(z: Array, k: int = k, slope: Array = slope, hessian: Array = hessian) -> Array:
                x, cost = system.advance(k, z[:, :d], z[:, d:])
                change = x.reshape(count, -1, d) - path[k + 1][:, None, :d]
                later: Array = ((slope[:, None] + change @ hessian / 2) * change).sum(axis=2)
                return cost + later.ravel()

            g, h = expansion(q, path[k], steps)
            a = path[k][:, d:]
            free = ((a > low) | (g[:, d:] < 0)) & ((a < high) | (g[:, d:] > 0))
            bend = np.where(free[:, :, None] & free[:, None], h[:, d:, d:], np.eye(len(low)))
            pull = free[:, :, None] * np.concatenate([h[:, d:, :d], g[:, d:, None]], axis=2)
            gains.insert(0, np.asarray(-np.linalg.solve(bend, pull), float))
            change = h[:, :d, d:] @ gains[0]
            slope, hessian = g[:, :d] + change[:, :, d], h[:, :d, :d] + change[:, :, :d]
        return gains

    path, least = follow(policy)
    for _ in range(rounds):
        gains, old = corrections(path), path.copy()
        for share in 1, 0.3, 0.1:

            def corrected(k: int, x: Array, share: float = share) -> Array:
                change = np.c_[x - old[k][:, :d], np.full(count, share)]
                return np.asarray(old[k][:, d:] + np.einsum("nij,nj->ni", gains[k], change))

            tried, costs = follow(corrected)
            better = costs < least
            path[:, better], least[better] = tried[:, better], costs[better]
    return least
