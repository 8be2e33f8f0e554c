"""What the defaults reach from nothing. Run with `pytest -m slow -s`, which also prints the figures."""

import numpy as np
import pytest
from exomole.read_def import DefParser
from support import HELIUM_2S, ROOT, cli_json, just_above, line_between, within

import ecgjax as ecg

pytestmark = pytest.mark.slow

H2 = ecg.System("H2", {"p": 1836.15267247})
HD_PLUS = ecg.System("HD+", {"p": 1836.15267261, "d": 3670.4829652})
HELIUM = ecg.System("He", {"alpha": "inf"})


@pytest.mark.parametrize(
    ("p", "X", "B", "energies", "dipole"),
    [(0, 0, 1, (-1.164025029, -0.752850232), 0.078414), (1, 1, 0, (-1.163485171, -0.753027184), 0.079801)],
    ids=["para", "ortho"],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_lyman_line(p, X, B, energies, dipole, seed):
    line = line_between(H2, {"L": X}, {"L": B}, spins={"p": p, "e": 0}, size=100, seed=seed)
    x, b = line.initial, line.final
    assert just_above("X", x.energy - energies[0], 5e-6) & just_above("B", b.energy - energies[1], 2.5e-5)
    for state, energy in zip((x, b), energies):
        assert just_above("over the estimate", (state.energy - energy) / state.estimated_error, 2)
    assert within("length", line.length / dipole - 1, 0.02) & within("velocity", line.velocity / dipole - 1, 0.02)


@pytest.mark.parametrize(
    ("label", "system", "symmetry", "reference", "limit"),
    [
        ("4He", "He", {"spins": {"e": 0}}, -2.9033045577, 1e-6),
        ("HD+", HD_PLUS, {}, -0.597897968609, 3e-7),
        ("7Li", "Li", {"spins": {"e": 0.5}}, -7.4774519307, 4e-5),
        ("He 2S", HELIUM, {"spins": {"e": 0}, "root": 1}, HELIUM_2S, 1e-6),
        ("HD+ v=1 L=1", HD_PLUS, {"L": 1, "root": 1}, -0.588991111992, 1e-6),
        ("H2 v=1", H2, {"spins": {"p": 0, "e": 0}, "root": 1}, -1.145065372338, 2.5e-5),
        ("H2 L=2", H2, {"L": 2, "spins": {"p": 0, "e": 0}}, -1.162410409131, 5e-6),
        ("Ps-", "Ps-", {"spins": {"e": 0}}, -0.262005070233, 1e-6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_100_functions(label, system, symmetry, reference, limit):
    error = ecg.solve(system, size=100, progress=False, **symmetry).energy - reference
    assert just_above(label, error, limit)


@pytest.mark.parametrize(
    ("system", "symmetry", "limit"),
    [
        ("dtmu", {}, 1e-6),
        ("ppmu", {"L": 1, "spins": {"p": 1}}, 1e-6),
        (["alpha", "mu", "e"], {}, 1e-6),
        ("He", {"L": 4, "spins": {"e": 1}}, 1e-6),
        ("Ps2", {"spins": {"e": 0, "e+": 0}}, 2e-5),
    ],
    ids=["dtmu", "ppmu", "muonic He", "He L=4", "Ps2"],
)
def test_100_functions_against_200_where_there_is_no_reference(system, symmetry, limit):
    small = ecg.solve(system, size=100, progress=False, **symmetry)
    large = ecg.solve(system, size=200, start=small, progress=False)
    assert small.bound
    assert just_above(f"{system} {large.energy:.9f}, relative", 1 - small.energy / large.energy, limit)


@pytest.mark.parametrize("seed", range(3))
def test_helium_line(seed):
    line = line_between(HELIUM, {"L": 0}, {"L": 1}, spins={"e": 0}, size=150, seed=seed)
    assert within("He f", line.oscillator_strength / 0.2761647 - 1, 2e-5)


def test_helium_polarisability_sum_rules_and_field():
    s = ecg.solve(HELIUM, 0, {"e": 0}, 150, progress=False)
    response = ecg.response(s, progress=False)
    alpha = response.polarizability().scalar
    rules = response.sum_rules()
    shift = ecg.energy_in_field(s, 1e-3, blocks=response) - s.energy
    checks = [
        within("He polarisability", alpha / 1.383192174 - 1, 1e-5),
        within("sum of f", rules.oscillator_strengths / 2 - 1, 1e-4),
        within("sum of squared dipoles", rules.squared_dipoles / rules.dipole_squared - 1, 1e-4),
        within("shift in a field of 0.001", shift / (-alpha * 1e-6 / 2) - 1, 1e-5),
    ]
    assert all(checks)


def test_h2_plus_polarisability_and_sum_rules():
    state = ecg.solve(ecg.System("H2+", {"p": 1836.15267247}), 0, {"p": 0}, progress=False)
    response = ecg.response(state, progress=False)
    rules = response.sum_rules()
    checks = [
        within("H2+ polarisability", response.polarizability().scalar / 3.1687258 - 1, 1e-5),
        within("sum of f", rules.oscillator_strengths / rules.oscillator_strengths_exact - 1, 1e-4),
        within("sum of squared dipoles", rules.squared_dipoles / rules.dipole_squared - 1, 1e-4),
    ]
    assert all(checks)


def test_hd_plus_line_list(tmp_path):
    report = cli_json("run", ROOT / "examples" / "hd_plus_lines.toml", "--out", tmp_path)
    references = {
        "L0_v0": -0.597897968609,
        "L1_v0": -0.597698128192,
        "L0_v1": -0.589181829557,
        "L1_v1": -0.588991111992,
    }
    errors = {name: report["states"][name]["energy"] - energy for name, energy in references.items()}
    assert all([just_above(name, error, 1e-7) for name, error in errors.items()])
    (line,) = (x for x in report["transitions"] if (x["initial"], x["final"]) == ("L0_v1", "L1_v0"))
    assert within("A", line["einstein_a"] / 18.3121 - 1, 2e-4)
    definition = DefParser(path=tmp_path / "1H-2H_p__ecgjax.def")
    definition.check_consistency()
    assert (definition.num_states, definition.num_transitions) == (16, 48)


def test_lyman_oscillator_strengths():
    """Against Abgrall et al., who used adjusted potential curves."""

    def level(L, p, root, *partners):
        tables = [{"L": L, "root": root} for L, root in partners]
        return ecg.solve(H2, L, {"p": p, "e": 0}, root=root, partners=tables, progress=False)

    para = level(0, 0, 0, (1, 0), (1, 1))
    ortho = level(1, 1, 0, (0, 0), (2, 0))
    lines = {
        "0-0 R(0)": (para, level(1, 0, 0, (0, 0)), 1.665e-3),
        "0-0 P(1)": (ortho, level(0, 1, 0, (1, 0)), 5.739e-4),
        "0-0 R(1)": (ortho, level(2, 1, 0, (1, 0)), 1.077e-3),
        "1-0 R(0)": (para, level(1, 0, 1, (0, 0)), 5.783e-3),
    }
    assert np.all(
        [within(name, ecg.transition(x, b).oscillator_strength / f - 1, 0.03) for name, (x, b, f) in lines.items()]
    )
