"""Dataclasses that JAX can trace through."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import jax

Class = TypeVar("Class", bound=type[Any])


def traceable(cls: Class) -> Class:
    """Makes a dataclass a pytree. Fields with the metadata {"static": True} are part of its structure.

    With JAX's own `register_dataclass`, the structures of two classes are equal if their fields are alike (JAX 0.10).
    A cache of traced code then now and again answers one class with the code of the other.
    """
    fields = dataclasses.fields(cls)
    static = [field.name for field in fields if field.metadata.get("static")]
    traced = [field.name for field in fields if field.name not in static]

    def flatten(instance: object) -> tuple[list[object], tuple[Hashable, ...]]:
        return [getattr(instance, name) for name in traced], tuple(getattr(instance, name) for name in static)

    def unflatten(of_static: tuple[Hashable, ...], of_traced: Iterable[object]) -> object:
        return cls(**dict(zip(static, of_static)), **dict(zip(traced, of_traced)))

    jax.tree_util.register_pytree_node(cls, flatten, unflatten)
    return cls
