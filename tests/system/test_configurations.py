"""Terms with a configuration, and positrons in formulas."""

import pytest

import ecgjax as ecg
from ecgjax.system.levels import Level, in_numbers


def level(system, term, **more):
    found = in_numbers(ecg.System(system), Level(term=term), **more)
    return found.L, found.spins["e"], found.parity, found.root


@pytest.mark.parametrize(
    ("system", "term", "expected"),
    [
        ("He", "1s2p 3P", (1, 1, -1, 0)),
        ("He", "1s 3d ¹D", (2, 0, 1, 0)),
        ("He", "1s2s 1S", (0, 0, 1, 1)),
        ("He", "1s2 1S", (0, 0, 1, 0)),
        ("He", "1s10s ^3S", (0, 1, 1, 8)),
        ("He", "1s12p 1P", (1, 0, -1, 10)),
        ("He", "2p² ³Pᵉ", (1, 1, 1, 0)),
        ("Li", "1s²3p²P°", (1, 0.5, -1, 1)),
        ("Li", "1s22s 2S", (0, 0.5, 1, 0)),
        ("Li", "1s^2.3s 2S", (0, 0.5, 1, 1)),
        ("Be", "2s2p 1Po", (1, 0, -1, 0)),
        ("C", "2s2 2p2 3P", (1, 1, 1, 0)),
    ],
)
def test_a_configuration_names_the_level(system, term, expected):
    assert level(system, term) == expected


def test_a_doubly_excited_level_names_only_a_symmetry():
    assert level("He", "2s2p 1Po", needs_root=False) == (1, 0, -1, None)
    with pytest.raises(ecg.EcgError, match="resonances finds it"):
        ecg.solve("He", term="2s2p 1Po")


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("1s2p 3Pe", "no term of that"),
        ("1s2p 3D", "no term of that"),
        ("1s2s2p 3P", "3 electrons"),
        ("1s1p 3P", "no atom"),
        ("1s2 3S", "no term of that"),
        ("2p2 1P", "no term of that"),
    ],
)
def test_a_configuration_that_contradicts_its_term_is_refused(term, cause):
    with pytest.raises(ecg.EcgError, match=cause):
        level("He", term)


@pytest.mark.parametrize("name", ["e+Li", "e⁺Li", "e+ 7Li"])
def test_a_positron_in_front_of_a_formula(name):
    assert [particle.name for particle in ecg.System(name).particles][1:] == ["e+", "e", "e", "e"]
