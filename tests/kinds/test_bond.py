"""Functions on the bond take the fast integrals, which must equal the general ones that the quadratures confirm."""

import jax
import numpy as np
import pytest
from support import approx, random_basis

import ecgjax as ecg
from ecgjax.core.estimate import Estimate
from ecgjax.integrals.hamiltonian import hamiltonian
from ecgjax.integrals.radiation import multipole_operator
from ecgjax.kernels import splitting
from ecgjax.kernels.batching import batched
from ecgjax.kernels.formula import Formula, Inputs
from ecgjax.kinds.bond import OnBond
from ecgjax.kinds.functions import factorised, from_basis, to_basis
from ecgjax.kinds.layout import Span
from ecgjax.matrices.elements import Subspace, assembler_for, packed
from ecgjax.matrices.gathering import Cotangents
from ecgjax.matrices.tiling import Tiling, symmetric
from ecgjax.properties import singular
from ecgjax.properties.expectation import wave_function
from ecgjax.system.symmetry import make_sector

ION = ecg.System("HD+")


def mostly_on_the_bond(size, highest_K, vectors):
    """The first three keep a free u."""
    free = from_basis(ION, random_basis(ION, size, highest_K))
    u = np.random.default_rng(1).normal(size=(size, vectors, 2))
    u[3:, 0, 0] = 0
    return factorised(free.A, u, free.K).sorted()


@pytest.mark.parametrize(
    ("L", "parity", "backend"), [(1, -1, "cpu"), (2, -1, "cpu"), (1, -1, "accelerator")], ids=["Σ", "Π", "accelerator"]
)
def test_matrices_and_gradient(L, parity, backend, monkeypatch):
    monkeypatch.setenv("ECGJAX_BACKEND", backend)
    sector = make_sector(ION, L, parity=parity)
    size = 40 if backend == "cpu" else 120  # an accelerator gives a small matrix to one kernel
    basis = packed(Subspace(sector, mostly_on_the_bond(size, 3, 1 + sector.unnatural)))
    layout, rows, assembler = basis.layout, basis.rows, assembler_for(hamiltonian(ION), basis, basis)
    c = np.random.default_rng(0).normal(size=(len(rows), 1))
    assert basis.span == (size, 3)
    found = []
    for tiling in (symmetric(basis.span), symmetric(Span(size, size))):
        gradient = np.array(assembler.gradient(None, rows, rows, tiling, Cotangents(c, np.ones((3, 1)), c)))
        gradient[3:, layout.triangle] = 0  # across the bond
        found.append((np.array(assembler.matrices(rows, rows, tiling)), gradient))
    for fast, general in zip(*found):
        assert fast == approx(general, abs=1e-12 * abs(general).max())
        assert not np.array_equal(fast, general)


def test_the_dipole():
    upper, lower = (packed(Subspace(make_sector(ION, L), mostly_on_the_bond(24, 3, 1))) for L in (1, 0))
    assembler = assembler_for(multipole_operator(ION, "E1"), upper, lower)
    tilings = [Tiling(Span(24, general), lower.span) for general in (3, 24)]
    fast, general = (np.array(assembler.matrices(upper.rows, lower.rows, tiling)) for tiling in tilings)
    assert fast == approx(general, abs=1e-13 * abs(general).max()) and not np.array_equal(fast, general)


def orbit_orbit_of_the_nuclei(upper, _):
    return [singular.orbit_orbit(wave_function(upper), 0, 1)]


def terms_of_order_two(upper, _):
    found = ecg.relativistic(upper)
    return [*found.plain, *found[:5], *np.ravel(list(found.contacts.values()))]


def spin_constants(upper, _):
    found = ecg.hyperfine_structure(upper, progress=False)
    return [*found.constants.values(), *(sublevel.shift for sublevel in found.sublevels)]


def weak_lines(upper, other):
    quadrupole = ecg.transition(upper, other, "E2")
    return [quadrupole.length, quadrupole.velocity, ecg.transition(upper, other, "M1").length]


def distances(upper, _):
    return [*ecg.pair_values(upper, "p", "d").moments.values(), *ecg.pair_distribution(upper, "p", "e", [0.5, 2])]


@pytest.mark.filterwarnings("ignore::ecgjax.EcgWarning")  # of these random bases
@pytest.mark.parametrize(
    "quantities",
    [
        orbit_orbit_of_the_nuclei,
        pytest.param(terms_of_order_two, marks=pytest.mark.slow),
        pytest.param(spin_constants, marks=pytest.mark.slow),
        pytest.param(weak_lines, marks=pytest.mark.slow),
        pytest.param(distances, marks=pytest.mark.slow),
    ],
)
def test_every_other_operator(quantities, monkeypatch):
    """Some take derivatives of f across the bond, where z is no longer 1."""
    monkeypatch.setattr("ecgjax.spins.magnetism.orbital_gamma", lambda _: Estimate(0.0, 0.0))  # which needs the bond

    def computed():
        basis = to_basis(ION, mostly_on_the_bond(24, 3, 1))
        return quantities(*(ecg.evaluate(ION, basis, L=1, root=root) for root in (0, 1)))

    fast = computed()
    monkeypatch.setattr(OnBond, "members", lambda _, functions: np.zeros(functions.size, bool))
    general = computed()
    assert fast == approx(general, rel=1e-7) and fast != general


@pytest.mark.slow
def test_a_default_run_stays_on_the_bond_but_for_its_pi_admixture(tmp_path):
    def off_the_bond(state):
        return int((state.basis.u[:, 2] != 0).sum())

    rotating = ecg.solve(ION, 1, stages=[ecg.Sample(45), ecg.Refine(5)], progress=False)
    rotating.save(tmp_path / "L1.json")
    assert 2 <= off_the_bond(ecg.load(tmp_path / "L1.json")) == off_the_bond(rotating) <= 6
    assert off_the_bond(ecg.solve(ION, stages=[ecg.Sample(12), ecg.Refine(5)], progress=False)) == 0
    stored = ecg.solve(ION, start=ecg.load("HD+_v0_L0").basis[::20], stages=[ecg.Sample(22)], progress=False)
    assert off_the_bond(stored) == 22


def test_a_kernel_in_stages_equals_the_whole(monkeypatch):
    basis = packed(Subspace(make_sector(ION, 1), mostly_on_the_bond(16, 3, 1)))
    rows = np.array(basis.rows)
    inputs = Inputs(list(rows[8:16].T), list(rows[15:7:-1].T), [1.0, 0.5, 0.2, -1.0, -1.0, 1.0])
    outputs = Formula(jax.tree.structure(hamiltonian(ION)), basis.layout, basis.layout).specialised().outputs
    whole, counts, stages = batched(outputs, in_loops=False)(inputs), [], splitting._stages
    monkeypatch.setattr(splitting, "_LONGEST_WHOLE", 0)
    monkeypatch.setattr(splitting, "_LONGEST", 220)
    monkeypatch.setattr(splitting, "_stages", lambda program: counts.append(len(stages(program))) or stages(program))
    assert np.array(batched(outputs, in_loops=True)(inputs)) == approx(np.array(whole), rel=1e-12)
    assert counts[0] > 2
