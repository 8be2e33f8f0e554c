"""From hundreds of factors to the few sums of them that the levels need, which are the channels.

The first channels are the lowest electronic states φ at each bond length. The nuclei's kinetic energy leads out of
those. With ∂ = d/dR, it turns f(R) φ into multiples of φ and

    − ∂f ∂φ / μ  −  f ∂²φ / 2μ  +  √(J(J+1)) f (the Coriolis term) φ.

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
from ..runs.run import Run
from ..system.system import System
from .electronic import ElectronicProblem
from .grid import Element, Grid
from .radial_integrals import Channels, contracted


class Part(NamedTuple):
    """The Σ or the Π channels. At each node, `hamiltonian` has the `contracted` outputs of `BondHamiltonian`, and
    `guard` the energy that each channel gets against rounding."""

    channels: Channels
    hamiltonian: Reals
    guard: Reals


class Contraction(NamedTuple):
    """At each node, `coriolis` has the `contracted` matrix from Σ to Π."""

    grid: Grid
    sigma: Part
    pi: Part
    coriolis: Reals

    @property
    def system(self) -> System:
        return self.sigma.channels.factors.sector.system

    def places(self, is_pi: bool) -> slice:
        """Among all products of a spline and a channel, those of Σ come before those of Π."""
        of_sigma = self.sigma.channels.size * self.grid.splines
        return slice(of_sigma, None) if is_pi else slice(of_sigma)


class Electrons(NamedTuple):
    """Σ or Π factors, and how many of their lowest states are channels."""

    problem: ElectronicProblem
    states: int


def contraction(grid: Grid, sigma: Electrons, pi: Electrons, run: Run) -> Contraction:
    """The matrices between factors are too large to keep, so each element is finished before the next is begun."""
    system = sigma.problem.factors.sector.system
    rotation = MatricesAlongBond(coriolis(bond_hamiltonian(system)), pi.problem.factors, sigma.problem.factors)
    of_sigma: list[Part] = []
    of_pi: list[Part] = []
    of_coriolis = []
    with run.bar(f"levels of {system}", len(grid.elements), "parts of the bond") as bar:
        for element in grid.elements:
            own_sigma = _InElement(sigma, element, of_sigma, run)
            own_pi = _InElement(pi, element, of_pi, run)
            to_pi = np.concatenate([rotation.at(R) for R in element.lengths])
            to_sigma = to_pi.swapaxes(1, 2)
            of_sigma.append(own_sigma.part(to_sigma @ own_pi.states, own_pi.energies))
            of_pi.append(own_pi.part(to_pi @ own_sigma.states, own_sigma.energies))
            at_nodes = zip(to_pi, of_pi[-1].channels.coefficients, of_sigma[-1].channels.coefficients)
            of_coriolis += [contracted([matrix], bra, ket) for matrix, bra, ket in at_nodes]
            bar.show(len(of_sigma), ())
    return Contraction(grid, _joined(of_sigma), _joined(of_pi), np.array(of_coriolis))


class _InElement:
    """Σ or Π factors in the element that follows those `before`. All vectors have the shape (nodes, factors, count)."""

    def __init__(self, electrons: Electrons, element: Element, before: list[Part], run: Run) -> None:
        self._problem = electrons.problem
        self._element = element
        self._at_start = before[-1].channels.values[-1] if before else None
        self._nodes = []
        for R in element.lengths:
            run.poll()
            self._nodes.append(electrons.problem.at(R))
        roots = [node.roots(electrons.states) for node in self._nodes]
        self.energies = np.array([own.energies for own in roots])
        self.states = self._with_steady_signs([own.vectors for own in roots])

    def part(self, coriolis_forces: Reals, their_energies: Reals) -> Part:
        """The forces come from the states of the other symmetry."""
        of_speed, at_rest = self._forces_of_vibration()
        lag = self._response(of_speed, self.energies)
        # A level's own energy differs from the state's, and this is how the lag changes with that.
        change_of_lag = self._response(self._times(BOND_OVERLAP, lag), self.energies)
        distortion = self._response(at_rest, self.energies)
        of_rotation = self._response(coriolis_forces, their_energies)
        values = np.concatenate([self.states, lag, change_of_lag, distortion, of_rotation], axis=2)
        if self._at_start is not None:  # a wave function may bend between two elements, but not jump
            values[0] = self._at_start
        coefficients = np.concatenate([values, self._slopes(values)], axis=2)
        hamiltonian = [contracted(node.matrices, own, own) for node, own in zip(self._nodes, coefficients)]
        guard = self._problem.guard @ values**2
        return Part(Channels(self._problem.factors, coefficients), np.array(hamiltonian), guard)

    def _forces_of_vibration(self) -> tuple[Reals, Reals]:
        """⟨χ|∂φ⟩ / 2μ, and −⟨χ|∂²φ⟩ / 2μ, which is ⟨∂χ|∂φ⟩ / 2μ less the slope of the first."""
        c, slopes = self.states, self._slopes(self.states)
        of_speed = self._times(BRA_SLOPE, c) + self._times(BOTH_SLOPES, slopes)
        between_slopes = self._times(STRETCHING, c) + self._times(KET_SLOPE, slopes)
        return of_speed, between_slopes - self._slopes(of_speed)

    def _with_steady_signs(self, states: list[Reals]) -> Reals:
        """Each state overlaps positively with itself at the node before."""
        count = states[0].shape[1]
        last = states[0] if self._at_start is None else self._at_start[:, :count]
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


def _joined(parts: list[Part]) -> Part:
    coefficients = np.concatenate([part.channels.coefficients for part in parts])
    return Part(
        Channels(parts[0].channels.factors, coefficients),
        np.concatenate([part.hamiltonian for part in parts]),
        np.concatenate([part.guard for part in parts]),
    )
