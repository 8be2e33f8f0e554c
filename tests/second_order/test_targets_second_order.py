"""Published values at the default sizes. Each must also lie within twice its estimate, as far as its digits tell."""

import pytest
from support import within

import ecgjax as ecg

pytestmark = pytest.mark.slow
QUIET = {"progress": False}


def agrees(label, found, reference, limit, doubt=0.0):
    """The `limit` is a share of the reference, which has its own `doubt`."""
    value, error = found
    print(f"\n{label}: {value:.10g} ± {error:.1e}", end="")
    is_covered = abs(value - reference) < 2 * error + doubt
    return within(label, value / reference - 1, limit) and is_covered


def test_the_decay_of_heliums_metastable_singlet(helium):
    line = ecg.two_photon(ecg.solve(helium, term="2 1S", **QUIET), ecg.solve(helium, **QUIET), **QUIET)
    assert agrees("He 2¹S", (line.rate, line.rate_error), 51.02, 0.01)


@pytest.mark.parametrize(("L", "references"), [(0, {0: 0.7255}), (1, {0: 1.261, 2: 0.7753})])
def test_the_amplitudes_of_h2_plus(L, references):
    """Karr et al., Phys. Rev. A 77, 063410; those of L = 1 from memory."""
    line = ecg.two_photon(*(ecg.solve("H2+", L=L, root=v, **QUIET) for v in (1, 0)), **QUIET)
    for k, reference in references.items():
        found = (line.amplitudes[k], line.amplitude_errors[k])
        assert agrees(f"H₂⁺ L={L}, rank {k}", found, reference, 3e-3, doubt=4e-4 * reference)


def test_c6_of_helium(helium):
    state = ecg.solve(helium, **QUIET)
    assert agrees("He–He", ecg.dispersion_coefficient(state, state, **QUIET), 1.460977838, 1e-5)


def test_the_tune_out_of_heliums_metastable_triplet(helium):
    """The published non-relativistic value has a clamped nucleus."""
    (found,) = ecg.magic_wavelengths(ecg.solve(helium, spins="triplet", **QUIET), between=(400, 420), **QUIET)
    assert agrees("He 2³S", found, 413.038, 0.01 / 413, doubt=5e-4)


@pytest.mark.parametrize(("system", "reference", "limit"), [("H2+", 0.9201, 1e-3), ("H2", 0.88291, 5e-3)])
def test_rotational_g_factors(system, reference, limit):
    found = ecg.rotational_g_factor(ecg.solve(system, L=1, **QUIET))
    assert agrees(f"g of {system}", found, reference, limit, doubt=5e-5)


def test_the_static_polarisability_of_hd_plus():
    found = ecg.polarizability(ecg.solve("HD+", **QUIET), **QUIET)
    assert agrees("HD⁺", (found.scalar, found.estimated_error), 395.3063, 1e-5)


def test_the_blackbody_shift_of_hd_plus_has_its_rotational_line():
    """With the static polarisability it would be −3.4 Hz."""
    shift, error = ecg.blackbody_shift(ecg.load("HD+_v0_L0"), 300.0, **QUIET)
    default = ecg.blackbody_shift(ecg.solve("HD+", **QUIET), 300.0, **QUIET)
    assert agrees("HD⁺ at 300 K", default, shift, 1e-3, doubt=error)
    assert 0 < ecg.units.convert(shift, "Hz") < 0.1
