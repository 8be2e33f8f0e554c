"""Weighted sums of permutations, and ECGPACK's notation for them."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable

from ..core.errors import EcgError, shown

Permutation = tuple[int, ...]
Sum = dict[Permutation, float]

_TERM = re.compile(r"([+-]?)(1|(?:P\d\d)+)")
_FACTOR = re.compile(r"\(([^()]*)\)")
_LONGEST_TEXT = 400


def identity(count: int) -> Permutation:
    return tuple(range(count))


def transposition(count: int, i: int, j: int) -> Permutation:
    return tuple({i: j, j: i}.get(k, k) for k in range(count))


def sign(image: Iterable[int]) -> int:
    return (-1) ** sum(a > b for a, b in itertools.combinations(image, 2))


def multiply(left: Sum, *others: Sum) -> Sum:
    """The operator product, in which the last factor acts first."""
    for right in others:
        result: Sum = defaultdict(float)
        for (a, x), (b, y) in itertools.product(left.items(), right.items()):
            result[tuple(a[i] for i in b)] += x * y
        left = {image: weight for image, weight in sorted(result.items()) if abs(weight) > 1e-11}
    return left


def adjoint(terms: Sum) -> Sum:
    return {tuple(image.index(i) for i in range(len(image))): weight for image, weight in terms.items()}


def scaled(terms: Sum, factor: float) -> Sum:
    return {image: weight * factor for image, weight in terms.items()}


def squared_norm(terms: Sum) -> float:
    return math.fsum(weight**2 for weight in terms.values())


def young_weights(text: str, count: int) -> Sum:
    """Y†Y with weight 1 on the identity, for a Young operator Y written like "(1+P23)(1-P24)"."""
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise EcgError(f"a Young operator is text of at most {_LONGEST_TEXT} characters, got {shown(text)}")
    compact = re.sub(r"[\s*]", "", text.upper())
    factors = _FACTOR.findall(compact) if "(" in compact else [compact]
    if "(" in compact and _FACTOR.sub("", compact):
        raise EcgError(f"cannot read the Young operator {shown(text)}; write it like (1+P23)(1-P24)")
    young = multiply(*(_factor(factor, count) for factor in factors))
    if not young:
        raise EcgError(f"the Young operator {shown(text)} is zero")
    weights = scaled(multiply(adjoint(young), young), 1 / squared_norm(young))
    square, norm = multiply(weights, weights), squared_norm(weights)
    if any(abs(square.get(image, 0) - norm * weights.get(image, 0)) > 1e-8 for image in {*square, *weights}):
        raise EcgError(f"the Young operator {shown(text)} does not project on one exchange symmetry")
    return weights


def _factor(text: str, count: int) -> Sum:
    terms = _TERM.findall(text)
    if not terms or _TERM.sub("", text) or not all(prefix for prefix, _ in terms[1:]):
        raise EcgError(f"cannot read {shown(text)} in the Young operator; write a factor like (1-P25-P45)")
    result: Sum = defaultdict(float)
    for prefix, body in terms:
        term = {identity(count): -1.0 if prefix == "-" else 1.0}
        for i, j in re.findall(r"P(\d)(\d)", body):
            if not (1 <= int(i) <= count and 1 <= int(j) <= count):
                raise EcgError(f"P{i}{j} in the Young operator needs particle numbers from 1 to {count}")
            term = multiply(term, {transposition(count, int(i) - 1, int(j) - 1): 1.0})
        for image, weight in term.items():
            result[image] += weight
    return result
