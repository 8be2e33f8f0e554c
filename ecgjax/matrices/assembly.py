"""Matrices from tiles. Each call gathers some tiles, runs a kernel, and puts its results in place."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from ..core.arrays import Rows, Values
from ..device.backends import backend
from ..device.compiling import Compiled, Rehearsal
from ..device.host import host_memory
from ..device.programs import for_programs, on_device, zeros
from ..device.sharing import on_several
from ..integrals.dipole import Dipole
from ..integrals.multipole import MagneticDipole, Quadrupole
from ..integrals.operator import Operator
from ..kernels.formula import Formula, constants_of
from ..kernels.slopes import Slopes
from ..kernels.tiles import Kernel, Parameters, Tiles
from ..kinds.layout import Layout
from ..system import permutations as perm
from ..system.system import System
from .gathering import BRA, KET, Cotangents, added, contracted, gathered, placed, with_cotangents
from .rows import permutation_maps
from .tiling import Call, Deal, Tiling, dealt

Result = TypeVar("Result")
KeptSlopes = dict[bytes, list[Slopes]]  # by the tiles of their call, which change when a core comes free


class _Work(NamedTuple):
    """What a call deals out to its devices."""

    live: Values
    tiles: Tiles


class Assembler:
    """An operator's matrices Σ_P w_P ⟨bra|O|P ket⟩ between padded rows, and their gradients. Rows in the order of
    `Functions.sorted` are the fastest."""

    def __init__(self, system: System, operator: Operator, bra: Layout, ket: Layout, weights: perm.Sum) -> None:
        self._backend = backend()
        self._formula = Formula(jax.tree.structure(operator), bra, ket)
        self._outputs = operator.outputs
        maps, map_weights = permutation_maps(system, ket, weights)
        self._parameters = on_device(Parameters(constants_of(operator), maps, map_weights))

    def matrices(self, bra: Values, ket: Values, tiling: Tiling, slopes: KeptSlopes | None = None) -> Values:
        """Shape (outputs, len(bra), len(ket)), and zero beyond the tiling. A dict given as `slopes` is filled with what
        speeds up the gradient, as far as memory allows."""
        deal = self._dealt(tiling, with_slopes=slopes is not None)

        def work(number: int) -> tuple[Values, list[Slopes]]:
            call = deal.calls[number]
            wants_slopes = slopes is not None and call.kernel.evaluation.has_slopes
            keeps_slopes = wants_slopes and (number + 1) * call.room <= self._tiles_with_slopes
            method = "linearised" if keeps_slopes else "values"
            return self._run(call, method, gathered(self._backend.tile, call.corners, bra, ket))

        matrices = None
        for call, (values, found) in self._each(work, deal):
            if matrices is None:
                outputs = values.shape[1]
                matrices = zeros((outputs, len(bra), len(ket)))
            matrices = placed(tiling.is_symmetric, matrices, call.corners, values)
            if slopes is not None and found:
                slopes[call.corners.tobytes()] = found
        assert matrices is not None
        return matrices

    def expectation(self, bra: Values, ket: Values, tiling: Tiling, c: Values) -> Values:
        """cᵀMc for each of the matrices, which are never held whole. `c` is zero for the padding."""
        deal = self._dealt(tiling, with_slopes=False)

        def work(number: int) -> Values:
            call = deal.calls[number]
            values, _ = self._run(call, "values", gathered(self._backend.tile, call.corners, bra, ket))
            return values

        total: Values = np.zeros(self._outputs)
        for call, values in self._each(work, deal):
            total = contracted(tiling.is_symmetric, total, call.corners, values, c)
        return total

    def gradient(
        self,
        total: Rows | None,
        bra: Values,
        ket: Values,
        tiling: Tiling,
        cotangents: Cotangents,
        sides: tuple[int, ...] = (BRA, KET),
        slopes: KeptSlopes | None = None,
    ) -> Rows:
        """`total`, which is overwritten, plus the derivative of Σ cotangents · matrices by the rows of these `sides`.

        It has no column for K. For a function of the special kind it is complete only in the variables that move.
        """
        deal = self._dealt(tiling, with_slopes=True)
        kept = slopes or {}

        def work(number: int) -> list[Values]:
            call = deal.calls[number]
            tiles = with_cotangents(self._backend.tile, tiling.is_symmetric, call.corners, bra, ket, cotangents)
            return self._gradients(call, tiles, kept.get(call.corners.tobytes(), []))

        if total is None:
            capacity, width = bra.shape if BRA in sides else ket.shape
            total = zeros((capacity, width - 1))
        for call, parts in self._each(work, deal):
            total = added(sides, total, call.corners, parts)
        return total

    def rehearsals(self, tiling: Tiling) -> list[Rehearsal]:
        """Calls without a live tile, which compile the kernels for the matrices and for their gradient.

        Kernels that several devices share are left out, as all their calls must come in one order.
        """
        of_values = _one_of_each_shape(self._dealt(tiling, with_slopes=False))
        of_gradients = _one_of_each_shape(self._dealt(tiling, with_slopes=True))
        return [
            *(functools.partial(self._rehearse_values, call) for call in of_values),
            *(functools.partial(self._rehearse_gradients, call) for call in of_gradients),
        ]

    def _rehearse_values(self, call: Call) -> None:
        self._run(call, "values", self._blank(call))

    def _rehearse_gradients(self, call: Call) -> None:
        tiles = self._blank(call)
        cotangents = np.zeros((call.room, self._outputs, self._backend.tile, self._backend.tile))
        self._gradients(call, tiles._replace(cotangents=cotangents), [])

    def _blank(self, call: Call) -> Tiles:
        bra = np.zeros((call.room, self._formula.bra.width, self._backend.tile))
        ket = np.zeros((call.room, self._formula.ket.width, self._backend.tile))
        return Tiles(bra, ket)

    def _gradients(self, call: Call, tiles: Tiles, slopes: list[Slopes]) -> list[Values]:
        if call.kernel.evaluation.has_slopes and not slopes:
            _, slopes = self._run(call, "linearised", Tiles(tiles.bra, tiles.ket))
        parts, _ = self._run(call, "gradients", tiles, slopes)
        return list(parts)

    def _run(self, call: Call, method: str, tiles: Tiles, slopes: Sequence[Slopes] = ()) -> tuple[Any, list[Slopes]]:
        """The slopes stay on the devices that made them."""
        compiled = _compiled_kernel(call.devices, call.kernel, method)
        if method != "gradients":
            tiles = tiles._replace(edges=call.edges)
        results, found = compiled(self._parameters, _Work(call.live, tiles), slopes)
        return for_programs(results), found

    def _each(self, work: Callable[[int], Result], deal: Deal) -> Iterable[tuple[Call, Result]]:
        numbers = range(len(deal.calls))
        results = self._backend.map(work, numbers) if deal.is_threaded else map(work, numbers)
        return zip(deal.calls, results)

    def _dealt(self, tiling: Tiling, with_slopes: bool) -> Deal:
        where = self._backend
        return dealt(where, where.workers, self._formula, len(self._parameters.weights), tiling, with_slopes)

    @functools.cached_property
    def _tiles_with_slopes(self) -> int:
        """How many tiles' slopes fit in an eighth of one device's memory. The runs on a CPU's cores share that."""
        where, layout = self._backend, self._formula.ket
        pairs = len(self._parameters.weights) * where.tile**2
        distances = layout.n * (layout.n + 1) // 2
        bytes_per_tile = 8 * pairs * distances * layout.kind.vectors * len(Slopes._fields)
        memory: float = where.memory
        if where.local_device.platform == "cpu":
            own_share = min(1, 2 * where.workers / where.cores)
            memory = max(0, min(memory, host_memory() * own_share))
        return int(memory / 8 / bytes_per_tile)


def _one_of_each_shape(deal: Deal) -> list[Call]:
    """Without a live tile."""
    by_kernel = {call.kernel: call for call in deal.calls if len(call.devices) == 1}
    return [call._replace(live=np.zeros_like(call.live)) for call in by_kernel.values()]


def _kernel(
    kernel: Kernel, method: str, parameters: Parameters, work: _Work, slopes: Sequence[Slopes]
) -> tuple[object, list[Slopes]]:
    live = work.live[0]  # this device's
    tiles = work.tiles
    if method == "linearised":
        return kernel.linearised(parameters, live, tiles)
    return getattr(kernel, method)(parameters, live, tiles._replace(slopes=slopes)), []


_with_full_effort = Compiled(_kernel, static=["kernel", "method"])
_lightly = Compiled(_kernel, static=["kernel", "method"], lightly=True)


@functools.cache
def _compiled_kernel(devices: tuple[jax.Device, ...], kernel: Kernel, method: str) -> Callable[..., Any]:
    if len(devices) > 1:
        return on_several(devices, functools.partial(_kernel, kernel, method))
    does_little = kernel.evaluation.formula.operator_type in (Dipole, Quadrupole, MagneticDipole)
    return functools.partial(_lightly if does_little else _with_full_effort, kernel, method)
