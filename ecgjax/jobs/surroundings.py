"""The radiation and the magnetic field that some properties are asked for in."""

from ..core.errors import positive
from ..core.options import Flag, Option
from ..second_order.magic import checked_wavelengths
from ..spins.zeeman import checked_field

ROOM_TEMPERATURE = 300.0

TEMPERATURE = Option(
    "temperature",
    lambda value, spelling: positive(value, f"{spelling} in kelvin"),
    Flag("--temperature", f"for blackbody_shift ({ROOM_TEMPERATURE:g})", metavar="KELVIN"),
)
MAGNETIC_FIELD = Option("magnetic_field", checked_field, Flag("--magnetic-field", "for zeeman", metavar="TESLA"))
WAVELENGTHS = Option(
    "wavelengths",
    checked_wavelengths,
    Flag("--wavelengths", "a range in nm, as for tune-outs", metavar=("FROM", "TO"), words=2),
)
SURROUNDINGS: tuple[Option, ...] = (TEMPERATURE, MAGNETIC_FIELD, WAVELENGTHS)
