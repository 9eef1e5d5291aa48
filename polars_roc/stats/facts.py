"""What an analysis did, as facts from which `wording/` writes a methods paragraph afterwards.

A fact has a kind and some named values, and holds no English. `wording/writer.py` has a function
for each kind that needs one, and `wording/sentences.py` the sentences themselves.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np

from polars_roc.stats.arrays import Array


class Fact(NamedTuple):
    kind: str
    values: tuple[tuple[str, Hashable], ...]


@dataclass(frozen=True)
class Facts:
    """Some facts in order. They are joined with `+`, entry by entry if they are in arrays."""

    items: tuple[Fact, ...] = ()

    @overload
    def __add__(self, other: "Facts") -> "Facts": ...

    @overload
    def __add__(self, other: Array) -> Array: ...

    def __add__(self, other: "Facts | Array") -> "Facts | Array":
        if not isinstance(other, Facts):
            return np.asarray(np.array(self, object) + other)
        return Facts(self.items + other.items)


NO_FACTS = Facts()


def fact(kind: str, /, **values: Hashable) -> Facts:
    return Facts((Fact(kind, tuple(values.items())),))


def all_of(parts: Iterable[Facts]) -> Facts:
    return sum(parts, NO_FACTS)


def facts_of_each(find: Callable[..., Facts], *arguments: Any) -> Array:
    """The facts that `find` gives for each entry of the arguments, which are broadcast."""
    return np.asarray(np.frompyfunc(find, len(arguments), 1)(*arguments), object)


def facts_where(holds: Array, facts: Facts) -> Array:
    """An array shaped like `holds`, with these facts where it is true and none elsewhere."""
    return np.where(holds, np.array(facts, object), np.array(NO_FACTS, object))
