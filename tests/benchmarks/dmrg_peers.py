#!/usr/bin/env python3
"""One run of a peer's DMRG, for dmrg_bench.py. It prints "ready", and then "E = " after each sweep.

usage: dmrg_peers.py PEER MODEL RANK THREADS VARIANT
"""

from __future__ import annotations

import sys
import tempfile
import warnings
from importlib import import_module
from typing import Any

CHAIN_SITES = 100
RUNGS, ELECTRONS, REPULSION = 12, 22, 4.0
LADDER_BONDS = [(i, i + 1) for i in range(0, 2 * RUNGS, 2)] + [
    (i, i + 2) for i in range(2 * RUNGS - 2)
]
# For block2: the sites per step at the full rank, and the squared residual of its local solves.
BLOCK2_VARIANTS = {"chain": [(2, 1e-11), (1, 1e-11)], "ladder": [(2, 1e-6), (1, 1e-6)]}


def ramp(rank: int) -> list[int]:
    return [max(8, rank // share) for share in (8, 8, 4, 2)] + 16 * [rank]


def block2_operator(driver: Any, model: str, has_su2: bool) -> Any:
    if model == "chain":
        driver.initialize_system(n_sites=CHAIN_SITES, heis_twos=1, heis_twosz=0)
        terms = driver.expr_builder()
        exchange = {"(T+T)0": -(3**0.5) / 2} if has_su2 else {"PM": 0.5, "MP": 0.5, "ZZ": 1.0}
        for site in range(CHAIN_SITES - 1):
            for name, weight in exchange.items():
                terms.add_term(name, [site, site + 1], weight)
        return driver.get_mpo(terms.finalize(adjust_order=False), iprint=0)
    driver.initialize_system(n_sites=2 * RUNGS, n_elec=ELECTRONS, spin=0)
    terms = driver.expr_builder()
    for site in range(2 * RUNGS):
        terms.add_term("((C+(C+D)0)1+D)0" if has_su2 else "cdCD", 4 * [site], REPULSION)
    for i, j in LADDER_BONDS:
        for name, weight in (
            {"(C+D)0": -(2**0.5)} if has_su2 else {"cd": -1.0, "CD": -1.0}
        ).items():
            terms.add_term(name, [i, j, j, i], weight)
    return driver.get_mpo(terms.finalize(), iprint=0)


def block2(model: str, rank: int, threads: int, variant: int, has_su2: bool) -> None:
    core = import_module("pyblock2.driver.core")
    symmetry = "SU2" if has_su2 else "SGB" if model == "chain" else "SZ"
    sites, residual = BLOCK2_VARIANTS[model][variant]
    ranks = ramp(rank)
    with tempfile.TemporaryDirectory() as scratch:
        driver = core.DMRGDriver(
            scratch=scratch,
            symm_type=getattr(core.SymmetryTypes, symmetry),
            n_threads=threads,
            stack_mem=4 << 30,
        )
        operator = block2_operator(driver, model, has_su2)
        print("ready", flush=True)
        driver.dmrg(
            operator,
            driver.get_random_mps(tag="state", bond_dim=ranks[0], nroots=1),
            n_sweeps=len(ranks),
            bond_dims=ranks,
            noises=[1e-5 if each < rank // 2 else 0 for each in ranks],
            thrds=[residual * (rank / each) ** (5 if model == "chain" else 2) for each in ranks],
            twosite_to_onesite=ranks.index(rank) + 1 if sites == 1 else None,
            tol=0,
            cutoff=1e-18,
            iprint=1,
        )


def tenpy(model: str, rank: int) -> None:
    if model == "ladder":
        options = {"lattice": "Ladder", "L": RUNGS, "U": REPULSION, "cons_N": "N", "cons_Sz": "Sz"}
        system = import_module("tenpy.models.hubbard").FermiHubbardModel(options)
        start = (["up", "down", "down", "up"] * RUNGS)[: 2 * RUNGS]
        start[RUNGS], start[RUNGS + 1] = "empty", "empty"
    else:
        options = {"L": CHAIN_SITES, "conserve": "Sz" if model == "chain" else None}
        system = import_module("tenpy.models.spins").SpinChain(options)
        start = ["up", "down"] * (CHAIN_SITES // 2)
    state = import_module("tenpy.networks.mps").MPS.from_product_state(
        system.lat.mps_sites(), start
    )
    cuts = {"trunc_params": {"svd_min": 1e-8}, "max_trunc_err": None}
    engine = import_module("tenpy.algorithms.dmrg").TwoSiteDMRGEngine(state, system, cuts)
    print("ready", flush=True)
    for each in ramp(rank)[1:]:
        engine.trunc_params["chi_max"] = each
        engine.sweep()
        print("E =", engine.update_stats["E_total"][-1], flush=True)


def quimb(rank: int) -> None:
    tensor = import_module("quimb.tensor")
    # Its kernels are compiled on first use.
    tensor.DMRG2(tensor.MPO_ham_heis(6), bond_dims=8).solve()
    solver = tensor.DMRG2(tensor.MPO_ham_heis(CHAIN_SITES), bond_dims=ramp(rank))
    print("ready", flush=True)
    for turn, each in enumerate(ramp(rank)):
        energy = solver.sweep("RL"[turn % 2], canonize=turn == 0, max_bond=each, cutoff=1e-14)
        print("E =", energy.real, flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    peer, model = sys.argv[1:3]
    rank, threads, variant = map(int, sys.argv[3:])
    if peer == "quimb":
        quimb(rank)
    elif peer == "TeNPy":
        tenpy(model, rank)
    else:
        block2(model, rank, threads, variant, has_su2=peer == "block2 SU(2)")


if __name__ == "__main__":
    main()
