"""The nuclei from hydrogen to neon that are stable, or that spectroscopists have studied."""

from typing import NamedTuple

from .. import units


class Element(NamedTuple):
    """`binding` is that of all electrons, in eV. `isotopes` gives the atom's mass in u and the nuclear spin by mass
    number, the most abundant one first."""

    symbol: str
    name: str
    weight: float
    binding: float
    isotopes: dict[int, tuple[float, float]]

    @property
    def charge(self) -> int:
        return ELEMENTS.index(self) + 1

    @property
    def usual(self) -> int:
        return next(iter(self.isotopes))

    def nuclear_mass(self, nucleons: int) -> float:
        """In electron masses: the atom's, less its electrons, plus their binding energy."""
        return self.isotopes[nucleons][0] / units.DALTON - self.charge + self.binding / units.ELECTRON_IN_EV


# Masses are those of AME 2020 (Wang et al., Chin. Phys. C 45, 030003) and weights those of CIAAW, as the package
# periodictable lists them. The spins are those of NUBASE 2020, and the binding energies are the sums of each atom's
# ionisation energies in NIST's database. The tests compare all of these with the package mendeleev.
# fmt: off
ELEMENTS = (
    Element("H", "hydrogen", 1.008, 13.6,
            {1: (1.0078250319, 0.5), 2: (2.01410177784, 1), 3: (3.01604928132, 0.5)}),
    Element("He", "helium", 4.002602, 79.0,
            {4: (4.00260325413, 0), 3: (3.01602932197, 0.5), 6: (6.01888589, 0), 8: (8.03393439, 0)}),
    Element("Li", "lithium", 6.94, 203.5,
            {7: (7.016003434, 1.5), 6: (6.0151228874, 1), 8: (8.02248624, 2), 9: (9.02679019, 1.5),
             11: (11.0437236, 1.5)}),
    Element("Be", "beryllium", 9.0121831, 399.1,
            {9: (9.01218306, 1.5), 7: (7.01692871, 1.5), 10: (10.01353469, 0), 11: (11.02166108, 0.5),
             12: (12.0269221, 0)}),
    Element("B", "boron", 10.81, 671.0, {11: (11.009305167, 1.5), 10: (10.012936862, 3), 8: (8.0246073, 2)}),
    Element("C", "carbon", 12.011, 1030.1,
            {12: (12.0, 0), 13: (13.00335483534, 0.5), 14: (14.003241989, 0), 11: (11.0114326, 1.5)}),
    Element("N", "nitrogen", 14.007, 1486.1,
            {14: (14.00307400425, 1), 15: (15.0001088983, 0.5), 13: (13.00573861, 0.5)}),
    Element("O", "oxygen", 15.999, 2043.8,
            {16: (15.9949146193, 0), 17: (16.999131756, 2.5), 18: (17.9991596121, 0), 15: (15.0030656, 0.5)}),
    Element("F", "fluorine", 18.998403162, 2715.9, {19: (18.9984031621, 0.5), 18: (18.0009373, 1)}),
    Element("Ne", "neon", 20.1797, 3511.7,
            {20: (19.9924401753, 0), 21: (20.99384669, 1.5), 22: (21.991385114, 0)}),
)
# fmt: on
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
