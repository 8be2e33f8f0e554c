"""Cutting a long function of scalars into stages.

XLA cuts a CPU loop of over 2000 operations into functions that recompute what they share. The gradient for seven
particles then takes a minute to compile, and runs a thousand times slower. So we cut such a function ourselves, and
store what passes from one stage to the next.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun

from ..core.arrays import Array

_LONGEST_WHOLE = 2400  # operations; a small excess costs XLA less than stages cost us
_LONGEST = 1980  # XLA counts the operations, the distinct constants, and four more for each argument or result
_WIDEST = 110  # arguments or results; with over 120, LLVM leaves the loop scalar
_FREE = ("convert_element_type", "copy", "stop_gradient")

Flat = Callable[..., Sequence[Array]]


class _Stage(NamedTuple):
    takes: list[Var]
    equations: list[JaxprEqn]
    gives: list[Var]


def in_stages(
    program: ClosedJaxpr, arrays: Sequence[Array], run: Callable[[Flat, list[Array]], Sequence[Array]]
) -> list[Array]:
    """The results of the scalar `program` over `arrays`. `run` applies one stage to arrays."""
    known = dict(zip(program.jaxpr.invars, arrays)) | dict(zip(program.jaxpr.constvars, program.consts))
    for takes, equations, gives in _stages(program):
        part = program.jaxpr.replace(constvars=[], invars=takes, eqns=equations, outvars=gives)
        known |= zip(gives, run(jaxpr_as_fun(ClosedJaxpr(part, [])), [known[name] for name in takes]))
    results = [name.val if isinstance(name, Literal) else known[name] for name in program.jaxpr.outvars]
    return [jax.numpy.broadcast_to(result, arrays[0].shape) for result in results]


def _stages(program: ClosedJaxpr) -> list[_Stage]:
    """The order of need suits a function of moderate length, and the order as written a long gradient."""
    by_need = _by_need(program)
    stages = _cut(program, by_need)
    if len(stages) <= 2:
        return stages
    needed = set(map(id, by_need))
    as_written = [equation for equation in program.jaxpr.eqns if id(equation) in needed]
    return min(stages, _cut(program, as_written), key=len)


def _cut(program: ClosedJaxpr, equations: list[JaxprEqn]) -> list[_Stage]:
    """Each stage takes as many of the next equations as the limits allow."""
    last_use = {name: k for k, equation in enumerate(equations) for name in _variables(equation.invars)}
    last_use |= dict.fromkeys(_variables(program.jaxpr.outvars), len(equations))
    longest = _LONGEST if sum(len(_operations(equation)) for equation in equations) > _LONGEST_WHOLE else math.inf
    stages, start = [], 0
    while start < len(equations):
        stages.append(_longest_stage(equations, start, last_use, longest))
        start += len(stages[-1].equations)
    return stages


def _longest_stage(equations: list[JaxprEqn], start: int, last_use: dict[Var, int], longest: float) -> _Stage:
    takes: dict[Var, None] = {}  # sets that keep their order
    gives: dict[Var, None] = {}
    constants: set[float] = set()
    length, best = 0, None
    for k in range(start, len(equations)):
        for name in _variables(equations[k].invars):
            if name not in gives:
                takes[name] = None
        for name in _variables(equations[k].invars):
            if last_use[name] == k:
                gives.pop(name, None)
        gives |= {name: None for name in equations[k].outvars if name in last_use}
        for operation in _operations(equations[k]):
            length += 1
            constants |= {float(atom.val) for atom in operation.invars if isinstance(atom, Literal)}
        width = max(len(takes), len(gives))
        if best is None or (width <= _WIDEST and length + len(constants) + 4 * width <= longest):
            best = list(takes), k + 1, list(gives)
        elif length > longest:
            break
    assert best is not None
    return _Stage(best[0], equations[start : best[1]], best[2])


def _by_need(program: ClosedJaxpr) -> list[JaxprEqn]:
    """The equations that the results need, each just before its first use."""
    makers = {name: equation for equation in program.jaxpr.eqns for name in equation.outvars}
    ordered, waiting = [], _variables(program.jaxpr.outvars)[::-1]
    while waiting:
        equation = makers.get(waiting[-1])
        missing = [] if equation is None else [name for name in _variables(equation.invars) if name in makers]
        if missing:
            waiting.append(missing[0])
            continue
        waiting.pop()
        if equation is not None:
            ordered.append(equation)
            for name in equation.outvars:
                del makers[name]
    return ordered


def _variables(atoms: Sequence[Var | Literal]) -> list[Var]:
    return [atom for atom in atoms if isinstance(atom, Var)]


def _operations(equation: JaxprEqn) -> list[JaxprEqn]:
    """Those that reach the compiler, with the functions that the equation calls written out."""
    called = [value for value in equation.params.values() if isinstance(value, ClosedJaxpr)]
    if called:
        return [operation for program in called for inner in program.jaxpr.eqns for operation in _operations(inner)]
    return [] if equation.primitive.name in _FREE else [equation]
