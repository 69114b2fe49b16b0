"""TEBD on a tree with a spin on each node: gates on its bonds in turn, each followed by a cut."""

import numpy as np

import treeten

tree = treeten.Tree("((x4,x5)x2,(x6,x7)x3)x1")
spin = treeten.sites.spin(0.5)
names = dict(zip(tree.homes, tree.names, strict=True))
exchange = sum(np.kron(spin.operators[axis], spin.operators[axis]) for axis in "xyz")
levels, vectors = np.linalg.eigh(exchange)
steps, time = 50, 1.0
gate = (vectors * np.exp(-0.5j * time / steps * levels)) @ vectors.conj().T


def step(u: treeten.TreeNetwork, near: int, far: int) -> treeten.TreeNetwork:
    u = u.move_centre(near)
    sites = [u.leg(names[near]), u.leg(names[far])]
    rows = [site.twin() for site in sites]
    pair = u.tensor(near) @ u.tensor(far)
    staying = [leg for leg in u.tensor(near).legs if leg in pair.legs]
    pair = (treeten.Tensor(gate.reshape(2, 2, 2, 2), rows + sites) @ pair).relabel(rows, sites)
    left, right, _, _ = pair.split(staying, tolerance=1e-10, rank=32)
    return u.replace({near: left, far: right}, centre=far)


start = treeten.TreeNetwork.product(tree, np.eye(2)[[0, 1, 1, 0, 0, 0, 0]])
state = start
for _ in range(steps):
    # Half a step on each bond, and again in mirror order, is of second order.
    for near, far in tree.bonds + tree.bonds[::-1]:
        state = step(state, near, far)

terms = [(1.0, [((names[near], names[far]), exchange)]) for near, far in tree.bonds]
exact = treeten.evolve(treeten.operator(tree, spin, terms), start, -1j * time)
print(treeten.measure(state, spin, [[(name, "z")] for name in tree.names]).real.round(4))
assert (state - exact).norm() < 1e-4
