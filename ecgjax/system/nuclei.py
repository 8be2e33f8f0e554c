"""The nuclei from hydrogen to neon that are stable, or that spectroscopists have studied."""

from typing import NamedTuple

from .. import units


class Isotope(NamedTuple):
    atomic_mass: float  # of the whole atom, in u
    spin: float  # of the nucleus


class Element(NamedTuple):
    """`binding` is that of all electrons, in eV. `isotopes` goes by mass number, the most abundant one first."""

    symbol: str
    name: str
    weight: float
    binding: float
    isotopes: dict[int, Isotope]

    @property
    def charge(self) -> int:
        return ELEMENTS.index(self) + 1

    @property
    def usual(self) -> int:
        return next(iter(self.isotopes))

    def nuclear_mass(self, nucleons: int) -> float:
        """In electron masses: the atom's, less its electrons, plus their binding energy."""
        atom = self.isotopes[nucleons].atomic_mass / units.DALTON
        return atom - self.charge + self.binding / units.ELECTRON_IN_EV


# Masses are those of AME 2020 (Wang et al., Chin. Phys. C 45, 030003) and weights those of CIAAW, as the package
# periodictable lists them. The spins are those of NUBASE 2020, and the binding energies are the sums of each atom's
# ionisation energies in NIST's database. The tests compare all of these with the package mendeleev.
ELEMENTS = (
    Element(
        "H",
        "hydrogen",
        weight=1.008,
        binding=13.6,
        isotopes={
            1: Isotope(1.0078250319, spin=0.5),
            2: Isotope(2.01410177784, spin=1),
            3: Isotope(3.01604928132, spin=0.5),
        },
    ),
    Element(
        "He",
        "helium",
        weight=4.002602,
        binding=79.0,
        isotopes={
            4: Isotope(4.00260325413, spin=0),
            3: Isotope(3.01602932197, spin=0.5),
            6: Isotope(6.01888589, spin=0),
            8: Isotope(8.03393439, spin=0),
        },
    ),
    Element(
        "Li",
        "lithium",
        weight=6.94,
        binding=203.5,
        isotopes={
            7: Isotope(7.016003434, spin=1.5),
            6: Isotope(6.0151228874, spin=1),
            8: Isotope(8.02248624, spin=2),
            9: Isotope(9.02679019, spin=1.5),
            11: Isotope(11.0437236, spin=1.5),
        },
    ),
    Element(
        "Be",
        "beryllium",
        weight=9.0121831,
        binding=399.1,
        isotopes={
            9: Isotope(9.01218306, spin=1.5),
            7: Isotope(7.01692871, spin=1.5),
            10: Isotope(10.01353469, spin=0),
            11: Isotope(11.02166108, spin=0.5),
            12: Isotope(12.0269221, spin=0),
        },
    ),
    Element(
        "B",
        "boron",
        weight=10.81,
        binding=671.0,
        isotopes={
            11: Isotope(11.009305167, spin=1.5),
            10: Isotope(10.012936862, spin=3),
            8: Isotope(8.0246073, spin=2),
        },
    ),
    Element(
        "C",
        "carbon",
        weight=12.011,
        binding=1030.1,
        isotopes={
            12: Isotope(12.0, spin=0),
            13: Isotope(13.00335483534, spin=0.5),
            14: Isotope(14.003241989, spin=0),
            11: Isotope(11.0114326, spin=1.5),
        },
    ),
    Element(
        "N",
        "nitrogen",
        weight=14.007,
        binding=1486.1,
        isotopes={
            14: Isotope(14.00307400425, spin=1),
            15: Isotope(15.0001088983, spin=0.5),
            13: Isotope(13.00573861, spin=0.5),
        },
    ),
    Element(
        "O",
        "oxygen",
        weight=15.999,
        binding=2043.8,
        isotopes={
            16: Isotope(15.9949146193, spin=0),
            17: Isotope(16.999131756, spin=2.5),
            18: Isotope(17.9991596121, spin=0),
            15: Isotope(15.0030656, spin=0.5),
        },
    ),
    Element(
        "F",
        "fluorine",
        weight=18.998403162,
        binding=2715.9,
        isotopes={
            19: Isotope(18.9984031621, spin=0.5),
            18: Isotope(18.0009373, spin=1),
        },
    ),
    Element(
        "Ne",
        "neon",
        weight=20.1797,
        binding=3511.7,
        isotopes={
            20: Isotope(19.9924401753, spin=0),
            21: Isotope(20.99384669, spin=1.5),
            22: Isotope(21.991385114, spin=0),
        },
    ),
)
BY_SYMBOL = {element.symbol.casefold(): element for element in ELEMENTS}

# Charge radii in fm by charge and mass number. Those of p, d and α are CODATA 2022, and the helion's is from muonic
# helium. The others are Angeli and Marinova's, At. Data Nucl. Data Tables 99, 69, as the package ampsci lists them.
RADII = {
    1: {1: 0.84075, 2: 2.12778, 3: 1.7591},
    2: {3: 1.97007, 4: 1.6785, 6: 2.066, 8: 1.9239},
    3: {6: 2.589, 7: 2.444, 8: 2.339, 9: 2.245, 11: 2.482},
    4: {7: 2.646, 9: 2.519, 10: 2.361, 11: 2.466, 12: 2.503},
    5: {10: 2.4277, 11: 2.406},
    6: {12: 2.4702, 13: 2.4614, 14: 2.5025},
    7: {14: 2.5582, 15: 2.6058},
    8: {16: 2.6991, 17: 2.6932, 18: 2.7726},
    9: {19: 2.8976},
    10: {20: 3.0055, 21: 2.9695, 22: 2.9525},
}
