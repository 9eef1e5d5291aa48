"""Checks of plain arguments, shared by the verbs and the option classes."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeGuard

import numpy as np

from polars_roc._errors import RocError

MAX_REPLICATES = 10_000_000


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quote values for a message, so that a stray space shows."""
    shown = [repr(value) for value in values]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(name: object, known: Iterable[str]) -> str:
    """Name the nearest known word, if one is near."""
    from difflib import get_close_matches

    by_lower = {word.lower(): word for word in known}
    near = get_close_matches(str(name).lower(), by_lower, n=1)
    return f" Did you mean {by_lower[near[0]]!r}?" if near else ""


def as_list(value: object) -> list[Any]:
    """Read an argument that is one thing or several."""
    if getattr(value, "ndim", None) == 0:  # a NumPy scalar, or an array of no dimensions
        return [np.asarray(value).item()]
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping)):
        return list(value)
    return [value]


def as_text(name: object) -> str:
    """Read a name. HDF5 files and NumPy's "S" type hold names as bytes, which are decoded."""
    return name.decode("utf-8", "backslashreplace") if isinstance(name, bytes) else str(name)


def is_number(value: object) -> TypeGuard[float]:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)
    except OverflowError:  # an integer beyond the largest float
        return False


def one_of(name: str, value: object, allowed: Collection[str | None]) -> None:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise RocError(f"{name}={value!r} is not known. Use one of {listing(allowed, 30)}.")


def flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise RocError(f"{name}={value!r} must be True or False.")


def proportion(name: str, value: object, *, zero: bool = True, one: bool = True) -> float:
    """Check a number between 0 and 1; `zero` and `one` say whether the ends are allowed."""
    if is_number(value) and (0 < value < 1 or (zero and value == 0) or (one and value == 1)):
        return float(value)
    span = f"{'[' if zero else '('}0, 1{']' if one else ')'}"
    percent = is_number(value) and 1 < value < 100
    fix = f" For {value}%, write {float(value) / 100:g}." if percent and is_number(value) else ""
    raise RocError(f"{name}={value!r} must be a number in {span}.{fix}")


def positive(name: str, value: object, *, zero: bool = False) -> None:
    if not (is_number(value) and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        least = "zero or more" if zero else "above zero"
        raise RocError(f"{name}={value!r} must be a finite number, {least}.")


def whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise RocError(f"{name}={value!r} must be a whole number, at least {least}.")
    if int(value) > most:
        raise RocError(f"{name}={int(value):,} is over the limit of {most:,}. Ask for fewer.")


def bandwidths(name: str, value: object, rules: Sequence[str]) -> str | tuple[float, float]:
    """Read a bandwidth: the name of a rule, one number, or a (controls, cases) pair."""
    if isinstance(value, str) and value in rules:
        return value
    pair = as_list(value)
    if len(pair) not in (1, 2) or not all(is_number(h) and 0 < h < math.inf for h in pair):
        named = f"{listing(rules)}, " if rules else ""
        raise RocError(
            f"{name}={value!r} must be {named}a positive number, or a (controls, cases) pair."
        )
    return float(pair[0]), float(pair[-1])


def prior(
    name: str, value: object, *, zero: bool = False, located: bool = False
) -> tuple[float, float]:
    """Read a prior's two parameters. If it is `located`, the first may be any number."""
    pair = as_list(value)
    if len(pair) != 2 or not all(is_number(part) and math.isfinite(part) for part in pair):
        raise RocError(f"{name}={value!r} must be a pair of finite numbers.")
    for part in pair[located:]:
        positive(name, part, zero=zero)
    return float(pair[0]), float(pair[1])


def rising_pair(name: str, value: object) -> tuple[float, float]:
    ends = [proportion(name, end) for end in as_list(value)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise RocError(f"{name}={value!r} must be a rising pair, such as (0, 0.2).")
    return ends[0], ends[1]
