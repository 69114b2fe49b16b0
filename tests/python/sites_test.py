"""Kinds of site, charges, fermions, measurements and gates, against dense algebra on random trees."""

import pickle
from functools import reduce
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
import treeten
from scipy import sparse
from scipy.linalg import expm
from treeten import Tree, TreeNetwork, sites

FERMION, ELECTRON, SPIN = sites.fermion(), sites.electron(), sites.spin(0.5)
FIXTURES = Path(__file__).parents[1] / "fixtures" / "version_3"


def random_tree(names, seed):
    """Nodes of up to five legs, with some sites on inner nodes."""
    random = np.random.default_rng(seed)
    parts = list(random.permutation(names))
    inner = [parts.pop() for _ in range(len(names) // 4)]
    while len(parts) > 1:
        joined = [parts.pop(0) for _ in range(min(len(parts), random.integers(2, 4)))]
        parts.append(f"({','.join(joined)}){inner.pop() if inner else ''}")
    return Tree(parts[0], names)


def numbered(count):
    return [f"x{i + 1}" for i in range(count)]


class Dense:
    """Jordan and Wigner's matrices, in the order of the variables."""

    def __init__(self, kinds):
        self.kinds, self.names = kinds, numbered(len(kinds))

    def factor(self, site, name):
        place, kind = self.names.index(site), self.kinds[self.names.index(site)]
        is_odd = name.rstrip("+") in ("c", "up", "down")
        blocks = [np.eye(each.size) for each in self.kinds]
        for i, each in enumerate(self.kinds[:place] if is_odd else []):
            blocks[i] = np.diag((-1.0) ** np.array(each.charges.get("fermions", [0] * each.size)))
        blocks[place] = kind.operators[name]
        return sparse.csr_array(reduce(sparse.kron, map(sparse.csr_array, blocks)))

    def product(self, factors):
        return reduce(lambda a, b: a @ b, [self.factor(*each) for each in factors])

    def sum(self, terms):
        return sum(weight * self.product(factors) for weight, factors in terms).toarray()

    def total(self, charge):
        values = [
            {**each.charges, **each.parities}.get(charge, [0] * each.size) for each in self.kinds
        ]
        total = reduce(np.add.outer, values).ravel()
        return total % 2 if charge == "parity" else total

    def levels(self, terms, sector):
        rows = np.all([self.total(name) == value for name, value in sector.items()], axis=0)
        return np.linalg.eigvalsh(self.sum(terms)[np.ix_(rows, rows)])


def hopping(names, random, kind="c", share=0.6):
    terms = []
    for a, b in combinations(names, 2):
        if random.uniform() < share or names.index(b) == names.index(a) + 1:
            weight = complex(*random.normal(size=2))
            terms += [(weight, [(a, f"{kind}+"), (b, kind)])]
            terms += [(weight.conjugate(), [(b, f"{kind}+"), (a, kind)])]
    return terms


def interacting(names, random):
    pairs = [(random.normal(), [(a, "n"), (b, "n")]) for a, b in zip(names, names[2:])]
    return hopping(names, random) + pairs


def model(name, random):
    """The kinds, the terms and a sector."""
    if name == "fermions":
        return [FERMION] * 8, interacting(numbered(8), random), {"particles": 3}
    if name == "pairing":
        names = numbered(7)
        pairs = [(0.7, [(a, "c+"), (b, "c+")]) for a, b in zip(names, names[3:])]
        pairs += [(0.7, [(b, "c"), (a, "c")]) for a, b in zip(names, names[3:])]
        return [FERMION] * 7, interacting(names, random) + pairs, {"parity": 1}
    if name == "bosons":
        names = numbered(5)
        onsite = [(0.8, [(a, "b+"), (a, "b+"), (a, "b"), (a, "b")]) for a in names]
        return [sites.boson(4)] * 5, hopping(names, random, "b") + onsite, {"particles": 4}
    names = numbered(6)
    electrons = names[::2] + names[-1:]
    terms = hopping(electrons, random, "up") + hopping(electrons, random, "down")
    terms += [(1.3, [(a, axis), (b, axis)]) for a, b in zip(names, names[1:]) for axis in "xyz"]
    kinds = [ELECTRON, SPIN, ELECTRON, sites.spin(1), ELECTRON, ELECTRON]
    return kinds, terms, {"particles": 3, "spin": -1}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", ["fermions", "pairing", "bosons", "kondo"])
def test_levels_of_a_sector_match_dense_algebra(name, seed):
    kinds, terms, sector = model(name, np.random.default_rng(seed))
    dense = Dense(kinds)
    h = treeten.operator(random_tree(dense.names, seed), kinds, terms)
    matrix = dense.sum(terms)
    np.testing.assert_allclose(h.dense(), matrix, atol=1e-11)
    values, states = treeten.lowest(h, count=2, sector=sector)
    np.testing.assert_allclose(values, dense.levels(terms, sector)[:2], rtol=1e-8)
    for value, state in zip(values, states):
        vector = state.dense().ravel()
        assert state.is_block_sparse
        assert np.linalg.norm(matrix @ vector - value * vector) < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_fermions_keep_their_signs_in_every_operation(seed, tmp_path):
    random, dense = np.random.default_rng(seed), Dense([FERMION] * 7)
    names, terms = dense.names, interacting(dense.names, random)
    tree, other = random_tree(names, seed), random_tree(names, seed + 10)
    h, matrix = treeten.operator(tree, FERMION, terms), dense.sum(terms)
    _, (u,) = treeten.lowest(h, sector={"particles": 3})
    array = u.dense()
    vector = array.ravel()
    given = random.normal(size=array.shape)
    plain = TreeNetwork.from_dense(tree, given)
    flip = random.normal(size=(2, 2))
    by_hand = treeten.operator(tree, 2, [(1.0, {"x2": flip, "x6": flip})])
    u.save(tmp_path / "u.npz")
    h.save(tmp_path / "h.npz")
    stored, stored_h = treeten.load(tmp_path / "u.npz"), treeten.load(tmp_path / "h.npz")
    positions = np.array(list(product((0, 1), repeat=7)))
    for found, exact in [
        (u.convert(other).dense(), vector),
        (u.on_better_tree().dense(), vector),
        (stored.dense(), vector),
        (pickle.loads(pickle.dumps(u)).dense(), vector),
        (TreeNetwork(tree, u.tensors).dense(), vector),
        (u.entries(positions), vector),
        ((u + plain).dense(), array + given),
        (plain.inner(u), np.vdot(given, array)),
        ((u * plain).dense(), array * given),
        ((u * u).dense(), array * array),
        ((h @ plain).dense(), matrix @ given.ravel()),
        ((by_hand @ u).dense(), by_hand.dense() @ vector),
        (by_hand.expectation(u), np.vdot(vector, by_hand.dense() @ vector)),
        (h.convert(other).dense(), matrix),
        (stored_h.convert(other).dense(), matrix),
        ((h @ by_hand + h.adjoint()).dense(), matrix @ by_hand.dense() + matrix),
        (
            treeten.evolve(h, plain, -0.05j, tolerance=1e-9).dense(),
            expm(-0.05j * matrix) @ given.ravel(),
        ),
        (u.reduced_density(["x5", "x2"]), np.einsum("abcdefg,aBcdEfg->ebEB", array, array.conj())),
        (u.apply(flip, ["x3"]).dense(), np.einsum("Cc,abcdefg->abCdefg", flip, array)),
        (u.apply("c", "x3", FERMION).dense(), dense.factor("x3", "c") @ vector),
        (treeten.measure(u, 2, [[("x2", flip), ("x6", flip)]]), by_hand.expectation(u)),
    ]:
        np.testing.assert_allclose(np.ravel(found), np.ravel(exact), atol=1e-8)
    assert stored.is_block_sparse
    assert treeten.lowest(stored_h, sector={"particles": 3})[0] == pytest.approx(h.expectation(u))

    # The entries of another order of the variables differ by signs, but nothing measured does.
    products = [[(a, "c+"), (b, "c")] for a in names for b in names]
    exact = [np.vdot(vector, dense.product(each) @ vector) for each in products]
    shuffled = random_tree(list(random.permutation(names)), seed)
    for state in u, u.convert(shuffled), TreeNetwork.from_dense(other, array):
        np.testing.assert_allclose(treeten.measure(state, FERMION, products), exact, atol=1e-9)
    for moved in h.convert(shuffled), stored_h.convert(shuffled):
        assert moved.expectation(u.convert(shuffled)) == pytest.approx(h.expectation(u))


def test_fermions_cost_no_rank_on_a_tree_that_ignores_their_numbers():
    names = numbered(16)
    dimers = list(zip(names[:8], names[8:]))
    tree = Tree(reduce(lambda rest, pair: f"({rest},({pair[0]},{pair[1]}))", dimers[1:], "(x1,x9)"))
    terms = [(-1.0, [(a, "c+"), (b, "c")]) for pair in dimers for a, b in (pair, pair[::-1])]
    h = treeten.operator(tree, FERMION, terms)
    (energy,), (state,) = treeten.lowest(h, sector={"particles": 8})
    assert energy == pytest.approx(-8)
    assert state.truncate(1e-4).max_rank == 2 and max(h.ranks) == 4


def test_a_matrix_on_several_sites_is_the_product_that_it_spells():
    random, dense = np.random.default_rng(0), Dense([FERMION, ELECTRON, SPIN, FERMION, FERMION])
    tree, listed = random_tree(dense.names, 1), ["x5", "x2", "x4"]
    local = Dense([FERMION, ELECTRON, FERMION])
    spelt = [
        (random.normal(), list(zip(local.names, each)))
        for each in product(("c", "n"), ("up+", "down", "z"), ("c+", "n"))
    ]
    gate = local.sum(spelt)
    exact = dense.sum([(w, [(listed[int(s[1]) - 1], o) for s, o in f]) for w, f in spelt])
    h = treeten.operator(tree, dense.kinds, [(1.0, [(tuple(listed), gate)])])
    np.testing.assert_allclose(h.dense(), exact, atol=1e-12)
    u = TreeNetwork.random(tree, dense.kinds, 3)
    moved = u.apply(gate, listed, dense.kinds).dense().ravel()
    np.testing.assert_allclose(moved, exact @ u.dense().ravel(), atol=1e-12)


def test_measurements_that_break_the_charges_and_long_strings():
    random, kinds = np.random.default_rng(3), [sites.spin(1)] * 6
    dense = Dense(kinds)
    pairs = list(combinations(dense.names, 2))
    terms = [
        (w, [(a, s), (b, s)]) for w, (a, b) in zip(random.normal(size=15), pairs) for s in "xyz"
    ]
    h = treeten.operator(random_tree(dense.names, 3), kinds, terms)
    _, (u,) = treeten.lowest(h, sector={"spin": 1})
    products = [
        [
            (str(random.choice(dense.names)), str(random.choice(list("xyz+-"))))
            for _ in range(length)
        ]
        for length in random.integers(1, 9, 60)
    ]
    vector = u.dense().ravel()
    exact = [np.vdot(vector, dense.product(each) @ vector) for each in products]
    np.testing.assert_allclose(
        treeten.measure(3 * u, kinds, [*products, []]), [*exact, 1], atol=1e-11
    )


def test_gates_keep_blocks_while_they_conserve():
    tree, swap = random_tree(numbered(8), 2), np.eye(4)[[0, 2, 1, 3]]
    u = TreeNetwork.product(tree, np.eye(2)[np.arange(8) % 2]).in_sector(SPIN, {"spin": 0})
    array = u.dense().astype(complex)
    for pair in np.random.default_rng(0).permutation(list(combinations(range(8), 2)))[:12]:
        gate = expm(0.4j * swap)
        u = u.apply(gate, [tree.names[i] for i in pair])
        array = np.moveaxis(
            np.tensordot(gate.reshape(2, 2, 2, 2), array, ([2, 3], pair)), [0, 1], pair
        )
    assert u.is_block_sparse and u.apply("+", "x1", SPIN).is_block_sparse
    assert not u.apply("x", "x1", SPIN).is_block_sparse
    np.testing.assert_allclose(u.dense(), array, atol=1e-12)
    draws = np.bincount(np.ravel_multi_index(u.sample(40_000).T, array.shape), minlength=256)
    assert np.abs(draws / 40_000 - np.abs(array.ravel()) ** 2).sum() < 0.05
    assert not draws[array.ravel() == 0].any()


@pytest.mark.parametrize("symmetry", ["number", "parity", "weighted"])
def test_imaginary_time_stays_in_the_sector_of_plain_matrices(symmetry):
    """Other sectors lie far lower, so rounding errors there would take over."""
    names, (x, n) = numbered(6), (np.array([[0.0, 1], [1, 0]]), np.diag([0.0, 1]))
    up = np.array([[0.0, 0], [1, 0]])
    terms = [(-3.0, {a: n}) for a in names] + [(40.0, {"x1": n, "x2": n})]
    for a, b, c in zip(names, names[1:], names[2:] + names[:1]):
        if symmetry == "parity":
            terms += [(-1.0, {a: x, b: x}), (9.0, {a: n})]
        elif symmetry == "number":
            terms += [(-1.0, {a: m, b: m.T}) for m in (up, up.T)]
        elif names.index(a) % 2 == 0:
            terms += [(-1.0, {a: m, b: m.T, c: m}) for m in (up, up.T)]
    tree = random_tree(names, 4)
    h = treeten.operator(tree, 2, terms)
    start = TreeNetwork.product(tree, np.eye(2)[[0, 0, 0, 1, 0, 0]])
    reached = np.linalg.matrix_power(np.eye(64) + (np.abs(h.dense()) > 1e-9), 64)[4] > 0
    exact = np.zeros(64)
    exact[reached] = expm(-12 * h.dense().real[np.ix_(reached, reached)])[
        :, np.cumsum(reached)[4] - 1
    ]
    found = treeten.evolve(h, start, -12.0, tolerance=1e-6).dense().ravel()
    assert np.linalg.norm(found - exact) < 1e-5 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    "times", [-1j * np.linspace(0, 1, 21), [-0.1, -0.1, -0.6], [-0.3j, 0.2j, 0, -0.2 - 0.1j]]
)
def test_a_trajectory_is_within_its_stated_error_at_every_time(times):
    dense = Dense([FERMION] * 7)
    terms, tree = interacting(dense.names, np.random.default_rng(1)), random_tree(dense.names, 5)
    start = TreeNetwork.product(tree, np.eye(2)[[1, 0, 1, 0, 0, 1, 0]])
    states = treeten.trajectory(
        treeten.operator(tree, FERMION, terms), start, times, tolerance=1e-5
    )
    for time, state in zip(times, states, strict=True):
        exact = expm(time * dense.sum(terms)) @ start.dense().ravel()
        miss = np.linalg.norm(state.dense().ravel() - exact) / np.linalg.norm(exact)
        assert miss <= 2 * state.summary["error"] + 1e-12 and miss < 1e-5


@pytest.mark.parametrize(
    ("sector", "cause"),
    [
        ({"particles": 5}, "particles = 5 is empty"),
        ({"particles": 1.5}, "particles = 1.5 is empty"),
        ({"particles": 2, "parity": 1}, "is empty"),
        ({"parity": -1}, "0 for even"),
        ({"spin": 0}, "no site has the charge 'spin'"),
    ],
)
def test_a_bad_sector_is_named(sector, cause):
    h = treeten.operator(Tree.binary(4), FERMION, hopping(numbered(4), np.random.default_rng(0)))
    with pytest.raises(treeten.InputError, match=cause):
        treeten.lowest(h, sector=sector)


def test_a_broken_charge_and_a_bad_term_are_named():
    tree = Tree.train(3)
    flips = [(1e-7, [("x2", "x")]), (1.0, [("x1", "n"), ("x2", "n")])]
    with pytest.raises(treeten.InputError, match="does not conserve 'spin', so"):
        treeten.lowest(treeten.operator(tree, ELECTRON, flips), sector={"spin": 0, "particles": 2})
    with pytest.raises(treeten.InputError, match="kinds of site"):
        treeten.lowest(treeten.operator(tree, 2, []), sector={"spin": 0.5})
    with pytest.raises(treeten.InputError, match=r"term 0 names 'c', but .* \+, -, x, y, z"):
        treeten.operator(tree, SPIN, [(1.0, [("x1", "c")])])
    with pytest.raises(treeten.InputError, match="lists 'x1' twice"):
        TreeNetwork.random(tree, 2, 2).apply(np.eye(4), ["x1", "x1"])


def test_a_kind_of_site_of_ones_own():
    hop = np.diag([1.0, 1.0], 1)
    rotor = sites.Site(3, {"down": hop}, {"momentum": [-1, 0, 1]}).with_operator("up", hop.T)
    rotor = pickle.loads(pickle.dumps(rotor))
    terms = [(-1.0, [(a, "up"), (b, "down")]) for a, b in (("x1", "x2"), ("x2", "x1"))]
    values, _ = treeten.lowest(
        treeten.operator(Tree.train(2), rotor, terms), 3, sector={"momentum": 0}
    )
    np.testing.assert_allclose(values, [-(2**0.5), 0, 2**0.5], atol=1e-12)


def test_stored_charges_and_fermions_open():
    """Two particles that hop on a ring of five sites, on the tree ((x1,x4),(x2,x5))x3."""
    state, h = (treeten.load(FIXTURES / f"{name}.npz") for name in ("sector", "fermions"))
    modes = np.exp(2j * np.pi * np.outer(np.arange(5), [0, 1]) / 5) / 5**0.5
    pairs = [[(a, "c+"), (b, "c")] for a in numbered(5) for b in numbered(5)]
    assert state.is_block_sparse
    np.testing.assert_allclose(
        treeten.measure(state, FERMION, pairs), (modes.conj() @ modes.T).ravel(), atol=1e-6
    )
    assert treeten.lowest(h, sector={"particles": 2})[0] == pytest.approx(h.expectation(state))


def test_block_sparse_states_add_up_whatever_their_roots():
    tree, sector = Tree.train(6), {"spin": 1}
    builder = treeten.TreeBuilder(tree)
    builder.set_root(0)
    u = TreeNetwork.product(tree, np.eye(2)[[0, 0, 1, 0, 1, 0]]).in_sector(SPIN, sector)
    v = TreeNetwork.product(builder.build(), np.eye(2)[[1, 1, 0, 0, 0, 0]]).in_sector(SPIN, sector)
    for first, second in (u, v), (v, u):
        np.testing.assert_allclose((first + second).dense(), u.dense() + v.dense(), atol=1e-14)
