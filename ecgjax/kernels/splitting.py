"""Cutting a long function of scalars into stages.

XLA cuts a CPU loop of over 2000 operations into functions that recompute what they share. The gradient for seven
particles then takes a minute to compile, and runs a thousand times slower. So we cut such a function ourselves, and
store what passes from one stage to the next.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
from jax.extend.core import Jaxpr, JaxprEqn, Literal, Var

from ..core.arrays import Array

_LONGEST_WHOLE = 2400  # operations; a small excess costs XLA less than stages cost us
_LONGEST = 1980  # as XLA counts: the operations, the distinct constants, and some for each argument or result
_PER_ARGUMENT = 4
_WIDEST = 110  # arguments or results; with over 120, LLVM leaves the loop scalar
_FREE = ("convert_element_type", "copy", "stop_gradient")

Flat = Callable[..., Sequence[Array]]


class _LoopStage(NamedTuple):
    takes: list[Var]
    equations: list[JaxprEqn]
    gives: list[Var]


@dataclass(frozen=True, eq=False)
class ScalarFunction:
    """A traced function of scalars, with the values of its constants."""

    jaxpr: Jaxpr
    constants: Sequence[Array] = ()

    def __call__(self, *arguments: Array) -> list[Array]:
        return list(jax.core.eval_jaxpr(self.jaxpr, self.constants, *arguments))


def without_constants(traced: object) -> Any:
    """Up to JAX 0.11, a program comes wrapped with its constants."""
    return getattr(traced, "jaxpr", traced)


def in_stages(
    function: ScalarFunction, arrays: Sequence[Array], run: Callable[[Flat, list[Array]], Sequence[Array]]
) -> list[Array]:
    """The results of `function` over `arrays`. `run` applies one stage to arrays."""
    program = function.jaxpr
    known = dict(zip(program.invars, arrays)) | dict(zip(program.constvars, function.constants))
    for takes, equations, gives in _stages(program):
        part = program.replace(constvars=[], invars=takes, eqns=equations, outvars=gives)
        arguments = [known[name] for name in takes]
        known |= zip(gives, run(ScalarFunction(part), arguments))
    results = [name.val if isinstance(name, Literal) else known[name] for name in program.outvars]
    return [jax.numpy.broadcast_to(result, arrays[0].shape) for result in results]


def _stages(program: Jaxpr) -> list[_LoopStage]:
    """The order of need suits a function of moderate length, and the order as written a long gradient."""
    by_need = _by_need(program)
    stages = _cut(program, by_need)
    if len(stages) <= 2:
        return stages
    needed = set(map(id, by_need))
    as_written = [equation for equation in program.eqns if id(equation) in needed]
    return min(stages, _cut(program, as_written), key=len)


def _cut(program: Jaxpr, equations: list[JaxprEqn]) -> list[_LoopStage]:
    """Each stage takes as many of the next equations as the limits allow."""
    last_use = {name: place for place, equation in enumerate(equations) for name in _variables(equation.invars)}
    last_use |= dict.fromkeys(_variables(program.outvars), len(equations))
    length = sum(len(_operations(equation)) for equation in equations)
    longest = _LONGEST if length > _LONGEST_WHOLE else math.inf
    stages = []
    start = 0
    while start < len(equations):
        stages.append(_longest_stage(equations, start, last_use, longest))
        start += len(stages[-1].equations)
    return stages


def _longest_stage(equations: list[JaxprEqn], start: int, last_use: dict[Var, int], longest: float) -> _LoopStage:
    """It has at least one equation. A stage that is too wide may become narrower again by growing."""
    takes: dict[Var, None] = {}  # sets that keep their order
    gives: dict[Var, None] = {}
    constants: set[float] = set()
    operations = 0
    best_end, best_takes, best_gives = start, [], []
    for place in range(start, len(equations)):
        equation = equations[place]
        used = _variables(equation.invars)
        takes |= {name: None for name in used if name not in gives}
        for name in used:
            if last_use[name] == place:
                gives.pop(name, None)
        gives |= {name: None for name in equation.outvars if name in last_use}
        for operation in _operations(equation):
            operations += 1
            constants |= {float(atom.val) for atom in operation.invars if isinstance(atom, Literal)}
        width = max(len(takes), len(gives))
        length = operations + len(constants) + _PER_ARGUMENT * width
        fits = width <= _WIDEST and length <= longest
        if fits or place == start:
            best_end, best_takes, best_gives = place + 1, list(takes), list(gives)
        elif operations > longest:
            break
    return _LoopStage(best_takes, equations[start:best_end], best_gives)


def _by_need(program: Jaxpr) -> list[JaxprEqn]:
    """The equations that the results need, each just before its first use."""
    unplaced = {name: equation for equation in program.eqns for name in equation.outvars}
    ordered = []
    waiting = _variables(program.outvars)[::-1]
    while waiting:
        equation = unplaced.get(waiting[-1])
        if equation is None:  # an argument, or placed already
            waiting.pop()
            continue
        missing = [name for name in _variables(equation.invars) if name in unplaced]
        if missing:
            waiting.append(missing[0])
            continue
        ordered.append(equation)
        for name in equation.outvars:
            del unplaced[name]
    return ordered


def _variables(atoms: Sequence[Var | Literal]) -> list[Var]:
    return [atom for atom in atoms if isinstance(atom, Var)]


def _operations(equation: JaxprEqn) -> list[JaxprEqn]:
    """Those that reach the compiler, with the functions that the equation calls written out."""
    parameters = map(without_constants, equation.params.values())
    called = [value for value in parameters if isinstance(value, Jaxpr)]
    if not called:
        return [] if equation.primitive.name in _FREE else [equation]
    operations = []
    for program in called:
        for inner in program.eqns:
            operations += _operations(inner)
    return operations
