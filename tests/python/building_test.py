"""Algorithms written in Python, lists of cores, comparisons of trees, and grids."""

import runpy
from functools import reduce
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import treeten
from scipy.linalg import expm
from treeten import Grid, NetworkOperator, Tensor, Tree, TreeNetwork

SPIN = treeten.sites.spin(0.5)


def heisenberg(tree, pairs=None):
    pairs = pairs or pairwise(tree.names)
    return treeten.operator(tree, SPIN, [(1.0, [(a, s), (b, s)]) for a, b in pairs for s in "xyz"])


def test_cores_mean_what_they_do_elsewhere():
    random = np.random.default_rng(0)
    ranks = [1, 2, 2, 2, 2, 2, 2, 1]
    cores = [random.normal(size=(a, 2, b)) for a, b in pairwise(ranks)]
    exact = reduce(lambda a, b: np.tensordot(a, b, 1), cores)[0, ..., 0]
    bare = [cores[0][0], *cores[1:-1], cores[-1][..., 0]]
    for u in (
        TreeNetwork.from_cores(cores),
        TreeNetwork.from_cores(bare),
        TreeNetwork(Tree.train(7), cores),
    ):
        np.testing.assert_allclose(u.dense(), exact, atol=1e-12)
        assert all(np.array_equal(a, b) for a, b in zip(u.cores(), cores, strict=True))
    blocks = [random.normal(size=(a, 2, 2, b)) for a, b in pairwise([1, 3, 2, 1])]
    matrix = np.einsum("aijb,bklc,cmnd->ikmjln", *blocks).reshape(8, 8)
    h = NetworkOperator.from_cores(blocks)
    np.testing.assert_allclose(NetworkOperator.from_cores(h.cores()).dense(), matrix, atol=1e-12)
    with pytest.raises(treeten.InputError, match="left bond must have size 2"):
        TreeNetwork.from_cores([cores[0], cores[0]])
    with pytest.raises(treeten.InputError, match="convert to 'train'"):
        TreeNetwork.random(Tree.binary(4), 2, 2).cores()


def test_a_false_centre_is_not_believed():
    u = TreeNetwork.random(Tree.train(5), 3, 3).move_centre(1)
    pair = u.tensor(1) @ u.tensor(2)
    near, far, _, _ = pair.split([leg for leg in u.tensor(1).legs if leg in pair.legs])
    for centre in 1, 2:
        moved = u.replace({1: near, 2: 2 * far}, centre)
        assert moved.centre == centre and moved.tensor(centre).norm() == pytest.approx(2)
        np.testing.assert_allclose(moved.dense(), 2 * u.dense(), atol=1e-12)
    with pytest.raises(treeten.InputError, match="other legs"):
        u.replace({1: near})


@pytest.mark.parametrize("has_charges", [False, True])
def test_dmrg_with_a_step_in_numpy(has_charges):
    h = heisenberg(Tree.binary(6))
    start = TreeNetwork.product(h.tree, np.eye(2)[[0, 1, 0, 1, 0, 1]])
    sweep = treeten.Sweep(start.in_sector(SPIN, {"spin": 0}) if has_charges else start)
    local = sweep.track(h)

    def step(centre):
        _, vector = local().lowest(centre)
        return Tensor(vector.array(centre.legs), centre.legs)

    for _ in range(4):
        sweep.run(step, tolerance=1e-9)
    assert h.expectation(sweep.state) == pytest.approx(np.linalg.eigvalsh(h.dense())[0])
    assert sweep.state.is_block_sparse == has_charges
    with pytest.raises(treeten.InputError, match="its own sweep"):
        sweep.run(lambda centre: sweep.run(step))


def test_a_real_operator_has_real_states():
    for seed in range(6):
        _, (state,) = treeten.lowest(heisenberg(Tree.train(20)), rank=8, tolerance=0.1, seed=seed)
        assert state.cores()[10].dtype == float


def test_trees_are_compared_by_true_errors(tmp_path):
    h = heisenberg(Tree.train(10))
    exact, trees = np.linalg.eigvalsh(h.dense())[0], {"a <chain>": "train", "halves": "binary"}
    trials = treeten.compare_trees(h, trees, [4, 8], sector={"spin": 0}, plot=tmp_path / "t.svg")
    assert [(each.label, each.max_rank) for each in trials] == [
        (t, r) for t in trees for r in (4, 8)
    ]
    assert all(0.3 < each.error / (each.energy - exact) < 3 for each in trials)
    assert "a <chain>" in [text.text for text in ElementTree.parse(tmp_path / "t.svg").iter()]


@pytest.mark.parametrize("objective", ["energy", "entropy", "size"])
def test_the_search_returns_the_best_tree_that_it_shows(objective):
    groups = np.random.default_rng(0).permutation(Tree.train(8).names).reshape(2, 4).tolist()
    h = heisenberg(Tree.train(8), [(g[i - 1], g[i]) for g in groups for i in range(4)])
    trials = []
    (energy,), (state,) = treeten.lowest(
        h, adapt_tree=True, sector={"spin": 0}, objective=objective, on_trial=trials.append
    )
    assert energy == pytest.approx(-4) and state.tree != h.tree and trials[0].tree == h.tree
    if objective == "entropy":
        assert state.entropies().max() < min(each.entropy for each in trials) + 1e-3
    else:
        assert state.parameter_count == min(each.parameters for each in trials)


@pytest.mark.parametrize("layout", ["interleaved", "comb", Tree.binary(9)])
def test_grid_operators_match_numpy(layout):
    grid = Grid({"x": (-1.0, 2.0), "y": (0.0, 0.5)}, bits={"x": 5, "y": 4}, layout=layout)
    points = np.stack(
        np.meshgrid(np.arange(32) * 3 / 32 - 1, np.arange(16) / 32, indexing="ij"), -1
    )
    exact = np.sin(3 * points[..., 0] * (1 + points[..., 1]))
    u = grid.interpolate(lambda p: np.sin(3 * p[:, 0] * (1 + p[:, 1])), 1e-12)

    def values(network, own=grid, places=points):
        return own.values(network, places.reshape(-1, 2)).reshape(32, 16)

    np.testing.assert_allclose(u.dense().reshape(32, 16), exact, atol=1e-10)
    assert grid.integral(u * u) == pytest.approx((exact**2).mean() * 1.5)
    padded = np.pad(exact, 40)
    for cells in -33, -5, 0, 1, 11, 32:
        np.testing.assert_allclose(
            values(grid.shift("x", cells) @ u), np.roll(padded, cells, 0)[40:-40, 40:-40], atol=1e-9
        )
        np.testing.assert_allclose(
            values(grid.shift("y", cells, periodic=True) @ u), np.roll(exact, cells, 1), atol=1e-9
        )
    for periodic, mode in (False, "constant"), (True, "wrap"):
        wide = np.pad(exact, 1, mode)
        second = np.diff(wide, 2, 0)[:, 1:-1] / (3 / 32) ** 2 + np.diff(wide, 2, 1)[1:-1] * 32**2
        np.testing.assert_allclose(values(grid.laplacian(periodic) @ u), second, atol=1e-6)
    waves = points.copy()
    waves[..., 0] = np.arange(32)[:, None] / 3
    spectrum = values(grid.fourier("x") @ u, grid.frequencies("x"), waves)
    np.testing.assert_allclose(spectrum, np.fft.fft(exact, axis=0, norm="ortho"), atol=1e-9)
    with pytest.raises(treeten.InputError, match="outside the grid"):
        grid.values(u, [[2.5, 0.1]])


def test_the_example_of_tebd_runs():
    found = runpy.run_path(Path(__file__).parents[2] / "docs/examples/tebd.py")
    exact = expm(-1j * treeten.operator(found["tree"], SPIN, found["terms"]).dense())
    assert (
        np.linalg.norm(found["state"].dense().ravel() - exact @ found["start"].dense().ravel())
        < 1e-4
    )


def test_poisson_on_a_fine_grid_matches_its_sine_series():
    grid, cells = Grid({"x": (0, 1), "y": (0, 1)}, bits=13), 2**13

    def mode(p):
        return np.sin(np.pi * np.array([1, 3]) * (p * cells + 1) / (cells + 1)).prod(axis=1)

    level = -4 * cells**2 * (np.sin(np.pi * np.array([1, 3]) / (2 * cells + 2)) ** 2).sum()
    u = treeten.solve(grid.laplacian(), grid.interpolate(mode), tolerance=1e-6)
    points = np.random.default_rng(0).integers(0, cells, (100, 2)) / cells
    np.testing.assert_allclose(level * grid.values(u, points), mode(points), atol=1e-5)
