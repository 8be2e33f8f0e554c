"""From hundreds of factors to the few sums of them that the levels need, which are the channels.

The first channels are the lowest electronic states φ at each bond length. The nuclei's kinetic energy leads out of
those. With ∂ = d/dR, it turns f(R) φ into multiples of φ and

    − (∂f + f / R) ∂φ / μ  −  f ∂²φ / 2μ  +  √(J(J+1)) f (the Coriolis term) φ.

The electrons' response to each of these three forces is one more channel. That to the last has the other symmetry, Π
for Σ. Each channel then gets a free radial function. So this only chooses a basis, and the energies stay upper bounds.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Reals
from ..integrals.bond_hamiltonian import (
    BOND_OVERLAP,
    BOTH_SLOPES,
    BRA_SLOPE,
    KET_SLOPE,
    STRETCHING,
    bond_hamiltonian,
    coriolis,
)
from ..matrices.along_bond import MatricesAlongBond
from ..matrices.elements import Subspace
from ..runs.run import Run
from ..system.system import System
from .electronic import ElectronicProblem
from .grid import BondElement, Grid
from .radial_integrals import SLOPE, VALUE, FactorSums, between_sums


class Electrons(NamedTuple):
    """Σ or Π factors, and how many of their lowest states are channels. Without any, they only answer the others."""

    problem: ElectronicProblem
    states: int
    has_change_of_lag: bool


class Part(NamedTuple):
    """The Σ or the Π channels, which begin with some electronic `states`. Each array has an entry for each node.

    `hamiltonian` has the outputs of `BondHamiltonian`, and `guard` the energy that each channel gets against rounding.
    """

    factors: Subspace
    states: int
    coefficients: Reals
    hamiltonian: Reals
    guard: Reals

    @property
    def sums(self) -> FactorSums:
        return FactorSums(self.factors, self.coefficients)

    @property
    def overlaps(self) -> Reals:
        """Shape (nodes, channels, channels)."""
        return self.hamiltonian[:, BOND_OVERLAP, VALUE, :, VALUE]


class Contraction(NamedTuple):
    """`coriolis` has the matrix from Σ to Π at each node."""

    grid: Grid
    sigma: Part
    pi: Part
    coriolis: Reals

    @property
    def system(self) -> System:
        return self.sigma.factors.sector.system

    def part(self, is_pi: bool) -> Part:
        return self.pi if is_pi else self.sigma

    def places(self, is_pi: bool) -> slice:
        """Among all products of a spline and a channel, those of Σ come before those of Π."""
        of_sigma = self.sigma.sums.channels * self.grid.splines
        of_pi = self.pi.sums.channels * self.grid.splines
        return slice(of_sigma, of_sigma + of_pi) if is_pi else slice(0, of_sigma)

    def amplitudes(self, vectors: Reals, is_pi: bool) -> Reals:
        """The radial function of each Σ or Π channel, weighted as `Grid.values`. Shape (nodes, channels, vectors)."""
        by_channel = vectors[self.places(is_pi)].reshape(-1, self.grid.splines, vectors.shape[1])
        return np.einsum("qm,kmr->qkr", self.grid.values, by_channel, optimize=True)


def contraction(grid: Grid, sigma: Electrons, pi: Electrons, label: str, run: Run) -> Contraction:
    """The matrices between factors are too large to keep, so each element is finished before the next is begun."""
    pieces: list[_Piece] = []
    with run.bar(label, len(grid.elements), "parts of the bond") as bar:
        for element in grid.elements:
            before = pieces[-1] if pieces else None
            pieces.append(_piece(element, sigma, pi, before, run))
            bar.show(len(pieces), ())
    of_sigma, of_pi, of_coriolis = zip(*pieces)
    return Contraction(grid, _joined(of_sigma), _joined(of_pi), np.concatenate(of_coriolis))


class _Piece(NamedTuple):
    """Of one element."""

    sigma: Part
    pi: Part
    coriolis: Reals


def _piece(element: BondElement, sigma: Electrons, pi: Electrons, before: _Piece | None, run: Run) -> _Piece:
    own_sigma = _InElement(sigma, element, before.sigma if before else None, run)
    own_pi = _InElement(pi, element, before.pi if before else None, run)
    operator = coriolis(bond_hamiltonian(sigma.problem.factors.sector.system))
    along_bond = MatricesAlongBond(operator, pi.problem.factors, sigma.problem.factors)
    to_pi = np.concatenate([along_bond.at(R) for R in element.lengths])
    to_sigma = to_pi.swapaxes(1, 2)

    of_sigma = own_sigma.part(to_sigma @ own_pi.states, own_pi.energies)
    of_pi = own_pi.part(to_pi @ own_sigma.states, own_sigma.energies)
    mixing = []
    for matrix, bra, ket in zip(to_pi, of_pi.coefficients, of_sigma.coefficients):
        mixing.append(between_sums([matrix], bra, ket))
    return _Piece(of_sigma, of_pi, np.array(mixing))


class _InElement:
    """Σ or Π factors in the element that follows the one `before`. Vectors have the shape (nodes, factors, count)."""

    def __init__(self, electrons: Electrons, element: BondElement, before: Part | None, run: Run) -> None:
        self._electrons = electrons
        self._element = element
        self._at_start = None if before is None else before.coefficients[-1, :, VALUE]
        self._nodes = []
        for R in element.lengths:
            run.poll()
            self._nodes.append(electrons.problem.at(R))
        roots = [node.roots(electrons.states) for node in self._nodes]
        self.energies = np.array([own.energies for own in roots])
        self.states = self._with_steady_signs([own.vectors for own in roots])

    def part(self, coriolis_forces: Reals, their_energies: Reals) -> Part:
        """The forces come from the states of the other symmetry."""
        problem, states, has_change_of_lag = self._electrons
        first_derivative, second_derivative = self._forces_of_vibration()
        lag = self._response(first_derivative, self.energies)
        distortion = self._response(second_derivative, self.energies)
        channels = [self.states, lag, distortion, self._response(coriolis_forces, their_energies)]
        if has_change_of_lag:  # with the energy, as a level's own is not that of the state
            channels.append(self._response(self._times(BOND_OVERLAP, lag), self.energies))

        values = np.concatenate(channels, axis=2)
        if self._at_start is not None:  # a wave function may bend between two elements, but not jump
            values[0] = self._at_start
        coefficients = np.stack([values, self._slopes(values)], axis=2)
        hamiltonian = [between_sums(node.matrices, own, own) for node, own in zip(self._nodes, coefficients)]
        return Part(problem.factors, states, coefficients, np.array(hamiltonian), guard=problem.guard @ values**2)

    def _forces_of_vibration(self) -> tuple[Reals, Reals]:
        """⟨χ|∂φ⟩ and −⟨χ|∂²φ⟩ = ⟨∂χ|∂φ⟩ − ∂⟨χ|∂φ⟩, both over 2μ."""
        c, slopes = self.states, self._slopes(self.states)
        first_derivative = self._times(BRA_SLOPE, c) + self._times(BOTH_SLOPES, slopes)
        between_slopes = self._times(STRETCHING, c) + self._times(KET_SLOPE, slopes)
        return first_derivative, between_slopes - self._slopes(first_derivative)

    def _with_steady_signs(self, states: list[Reals]) -> Reals:
        """Each state overlaps positively with itself at the node before."""
        last = states[0] if self._at_start is None else self._at_start[:, : self._electrons.states]
        found = []
        for node, own in zip(self._nodes, states):
            overlaps = np.einsum("ak,ak->k", own, node.matrices[BOND_OVERLAP] @ last)
            last = np.where(overlaps < 0, -own, own)
            found.append(last)
        return np.array(found)

    def _slopes(self, vectors: Reals) -> Reals:
        return np.tensordot(self._element.derivative, vectors, axes=1)

    def _times(self, output: int, vectors: Reals) -> Reals:
        return np.array([node.matrices[output] @ own for node, own in zip(self._nodes, vectors)])

    def _response(self, forces: Reals, energies: Reals) -> Reals:
        return np.array([node.response(own, E) for node, own, E in zip(self._nodes, forces, energies)])


def _joined(parts: tuple[Part, ...]) -> Part:
    return parts[0]._replace(
        coefficients=np.concatenate([part.coefficients for part in parts]),
        hamiltonian=np.concatenate([part.hamiltonian for part in parts]),
        guard=np.concatenate([part.guard for part in parts]),
    )


def drift(part: Part) -> Reals:
    """⟨φ|∂φ⟩ of the lowest state at each node. It vanishes, unless φ changes too fast for the nodes."""
    at_nodes = part.hamiltonian[:, :, :, 0, :, 0]
    over_two_mu = at_nodes[:, BRA_SLOPE, VALUE, VALUE] + at_nodes[:, BOTH_SLOPES, VALUE, SLOPE]
    return over_two_mu / at_nodes[:, BOTH_SLOPES, VALUE, VALUE]
