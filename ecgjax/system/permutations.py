"""Weighted sums of permutations, and ECGPACK's notation for them."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable

from ..core.errors import EcgError, shown

Permutation = tuple[int, ...]
Sum = dict[Permutation, float]

_TERM = re.compile(r"(?P<sign>[+-]?)(?P<swaps>1|(?:P\d\d)+)")
_FACTOR = re.compile(r"\(([^()]*)\)")
_LONGEST_TEXT = 400
_CANCELLED = 1e-11  # a weight below this is what rounding leaves of zero
_SAME_WEIGHT = 1e-8


def identity(count: int) -> Permutation:
    return tuple(range(count))


def transposition(count: int, i: int, j: int) -> Permutation:
    image = list(range(count))
    image[i] = j
    image[j] = i
    return tuple(image)


def sign(image: Iterable[int]) -> int:
    inversions = [(a, b) for a, b in itertools.combinations(image, 2) if a > b]
    return (-1) ** len(inversions)


def multiply(left: Sum, *others: Sum) -> Sum:
    """The operator product, in which the last factor acts first."""
    for right in others:
        result: Sum = defaultdict(float)
        for outer, outer_weight in left.items():
            for inner, inner_weight in right.items():
                composed = tuple(outer[i] for i in inner)
                result[composed] += outer_weight * inner_weight
        left = {image: weight for image, weight in sorted(result.items()) if abs(weight) > _CANCELLED}
    return left


def adjoint(terms: Sum) -> Sum:
    return {_inverse(image): weight for image, weight in terms.items()}


def _inverse(image: Permutation) -> Permutation:
    return tuple(image.index(i) for i in range(len(image)))


def scaled(terms: Sum, factor: float) -> Sum:
    return {image: weight * factor for image, weight in terms.items()}


def squared_norm(terms: Sum) -> float:
    return math.fsum(weight**2 for weight in terms.values())


def young_weights(text: str, count: int) -> Sum:
    """Y†Y with weight 1 on the identity, for a Young operator Y written like "(1+P23)(1-P24)"."""
    if not isinstance(text, str) or len(text) > _LONGEST_TEXT:
        raise EcgError(f"a Young operator is text of at most {_LONGEST_TEXT} characters, got {shown(text)}")
    young = multiply(*(_factor(factor, count) for factor in _factors(text)))
    if not young:
        raise EcgError(f"the Young operator {shown(text)} is zero")
    weights = scaled(multiply(adjoint(young), young), 1 / squared_norm(young))
    if not _projects(weights):
        raise EcgError(f"the Young operator {shown(text)} does not project on one exchange symmetry")
    return weights


def _projects(weights: Sum) -> bool:
    """Whether W² = |W|² W, so that W is a multiple of a projector."""
    square = multiply(weights, weights)
    expected = scaled(weights, squared_norm(weights))
    differences = [square.get(image, 0) - expected.get(image, 0) for image in {*square, *expected}]
    return all(abs(difference) <= _SAME_WEIGHT for difference in differences)


def _factors(text: str) -> list[str]:
    compact = re.sub(r"[\s*]", "", text.upper())
    if "(" not in compact:
        return [compact]
    outside_brackets = _FACTOR.sub("", compact)
    if outside_brackets:
        raise EcgError(f"cannot read the Young operator {shown(text)}; write it like (1+P23)(1-P24)")
    return _FACTOR.findall(compact)


def _factor(text: str, count: int) -> Sum:
    """From text such as "1-P25-P45"."""
    terms = list(_TERM.finditer(text))
    is_all_terms = bool(terms) and not _TERM.sub("", text)
    are_joined_by_signs = all(term["sign"] for term in terms[1:])
    if not (is_all_terms and are_joined_by_signs):
        raise EcgError(f"cannot read {shown(text)} in the Young operator; write a factor like (1-P25-P45)")
    result: Sum = defaultdict(float)
    for term in terms:
        product = {identity(count): -1.0 if term["sign"] == "-" else 1.0}
        for i, j in re.findall(r"P(\d)(\d)", term["swaps"]):
            if not (1 <= int(i) <= count and 1 <= int(j) <= count):
                raise EcgError(f"P{i}{j} in the Young operator needs particle numbers from 1 to {count}")
            product = multiply(product, {transposition(count, int(i) - 1, int(j) - 1): 1.0})
        for image, weight in product.items():
            result[image] += weight
    return result
