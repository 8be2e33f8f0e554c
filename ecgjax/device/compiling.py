"""How a function becomes compiled code: when it is first called, or ahead of that on an idle core."""

import functools
import gc
import inspect
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, NamedTuple

import jax
from jax.sharding import SingleDeviceSharding

from ..core.activity import activity
from ..core.contexts import shared_by_threads
from . import cache
from .backends import backend
from .settings import with_setting

Rehearsal = Callable[[], object]  # a call that is made only so that its code is compiled

# Each is used where the installed JAX has it.
_CPU_OPTIONS: dict[str, object] = {
    "xla_cpu_prefer_vector_width": 512,  # bits, for the CPUs that have such registers
    "xla_cpu_use_fusion_emitters": False,  # spares a fifth of the compiling, and the code is as fast
}
_LIGHT_CPU_OPTIONS = {"xla_backend_optimization_level": 1}  # spares another fifth, and costs up to a tenth of the speed
# Products of matrices go to the vendor's library, and not to code that has to be generated and tuned first.
GPU_OPTIONS: dict[str, object] = {"xla_gpu_enable_triton_gemm": False}

# None in a thread that does not rehearse.
_rehearsal_is_over: ContextVar[threading.Event | None] = ContextVar("rehearsal_is_over", default=None)


class _Arguments(NamedTuple):
    """Those of one call. The `key` holds all that decides its code."""

    key: Hashable
    device: jax.Device
    static: tuple[object, ...]
    traced: dict[str, object]


class Compiled:
    """Like `jax.jit`, but it finds its code by the arguments' shapes alone. So code from the cache on disk runs without
    being traced first. It cannot be called while JAX traces.

    Arguments go by position, and those named in `donate` are overwritten. The `repr` of a `static` one must hold all
    that decides the code. A function that does little work is compiled `lightly`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        static: Sequence[str] = (),
        donate: Sequence[str] = (),
        lightly: bool = False,
    ) -> None:
        self._function = function
        self._names = list(inspect.signature(function).parameters)
        self._static = static
        self._donate = donate
        self._lightly = lightly
        self._code: dict[Hashable, jax.stages.Compiled] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, *arguments: object) -> Any:
        is_over = _rehearsal_is_over.get()
        if is_over is not None and is_over.is_set():
            raise CancelledError
        given = self._sorted(arguments)
        code = self._code.get(given.key)
        if code is None:
            user_waits = is_over is None
            with activity("compiling") if user_waits else nullcontext():
                code = self._compile_once(given)
        return code(*given.traced.values())

    def _sorted(self, arguments: Sequence[object]) -> _Arguments:
        # This runs for every call of a kernel. So it builds lists, which are faster than generators.
        traced = dict(zip(self._names, arguments))
        static = tuple([traced.pop(name) for name in self._static])
        leaves, structure = jax.tree_util.tree_flatten(list(traced.values()))
        types = tuple([(leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else type(leaf) for leaf in leaves])
        device = backend().local_device
        return _Arguments((static, structure, types, device), device, static, traced)

    def _compile_once(self, given: _Arguments) -> jax.stages.Compiled:
        with self._locks.setdefault(given.key, threading.Lock()):
            if given.key not in self._code:  # another thread may have come first
                description = repr((self._function.__module__, given.key))
                compile_as = functools.partial(self._compile, given)
                self._code[given.key] = cache.program(self._function.__name__, description, given.device, compile_as)
            return self._code[given.key]

    def _compile(self, given: _Arguments, name: str) -> jax.stages.Compiled:
        static = dict(zip(self._static, given.static))

        def function(*arguments: object) -> object:
            return self._function(**static, **dict(zip(given.traced, arguments)))

        function.__name__ = name
        donated = [place for place, argument in enumerate(given.traced) if argument in self._donate]
        outlines = jax.tree.map(_outline, list(given.traced.values()))
        place = SingleDeviceSharding(given.device)
        jitted = jax.jit(function, in_shardings=place, out_shardings=place, donate_argnums=donated)
        with _tracing_briskly():
            lowered = jitted.lower(*outlines)
        return lowered.compile(compiler_options(given.device, self._lightly))


@shared_by_threads
@contextmanager
def _tracing_briskly() -> Iterator[None]:
    """A quarter of the time would go to noting where each operation stands in the source, and to searching its many
    small objects for garbage."""
    collects = gc.isenabled()
    gc.disable()
    try:
        with with_setting("jax_traceback_in_locations_limit", 0):
            yield
    finally:
        if collects:
            gc.enable()


def _outline(leaf: object) -> object:
    """On JAX 0.12 the result of a stored program has a type that equals no other, so it must not reach the tracing."""
    return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if isinstance(leaf, jax.Array) else leaf


@functools.cache
def compiler_options(device: jax.Device, lightly: bool = False) -> dict[str, Any]:
    if device.platform == "cpu":
        wanted = _CPU_OPTIONS | _LIGHT_CPU_OPTIONS if lightly else _CPU_OPTIONS
    else:
        wanted = GPU_OPTIONS
    return {name: value for name, value in wanted.items() if _is_known(name, value, device)}


def _is_known(option: str, value: Any, device: jax.Device) -> bool:
    nothing = jax.jit(lambda: (), out_shardings=SingleDeviceSharding(device))
    try:
        with cache.outside_jax_cache():
            nothing.lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


@contextmanager
def compiling_ahead() -> Iterator[Callable[[Iterable[Rehearsal]], None]]:
    """Gives a function that hands rehearsals to idle cores, if there are any. At the end they are broken off.

    One that fails is not heard of, since the call that needs its code meets the same error and reports it.
    """
    where = backend()
    pool = ThreadPoolExecutor(where.free_cores, thread_name_prefix="ecgjax-compiler")
    is_over = threading.Event()

    def rehearse(rehearsal: Rehearsal) -> None:
        _rehearsal_is_over.set(is_over)
        where.in_a_thread(rehearsal)

    def begin(rehearsals: Iterable[Rehearsal]) -> None:
        if where.free_cores > 1:
            for rehearsal in rehearsals:
                pool.submit(rehearse, rehearsal)

    try:
        yield begin
    finally:
        is_over.set()
        pool.shutdown(wait=False, cancel_futures=True)
