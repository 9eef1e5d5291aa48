"""A guess, from the text of its plan, at whether a query is worth running once for each block."""

import re

import polars as pl

# Lines that hold only paths, column names and counts.
_WITHOUT_EXPRESSIONS = re.compile(
    r"^ *((Parquet|Ipc) SCAN |DF \[|PROJECT |SLICE|ROW[_ ]INDEX|ESTIMATED ROWS|simple π ).*$",
    re.MULTILINE,
)
_QUOTED = re.compile(r'(?<=[( \[])"[^"\n]*"(?=[)\],\s]|$)')
# A stray quote counts as a word, since it means that a name could not be told from its context.
_WORD = re.compile(r'\b[^\W\d]\w*|"')
_TYPE = re.compile(r"(U?Int|Float)\d+|String|Boolean")
_REPEATABLE = {
    *("SELECTION", "FILTER", "FROM", "SELECT", "WITH_COLUMNS"),
    *("col", "alias", "dyn", "int", "float", "true", "false", "null", "Series"),
    *("cast", "strict_cast", "when", "then", "otherwise", "fill_null", "not"),
    *("is_null", "is_not_null", "is_nan", "is_not_nan", "is_finite", "is_in", "is_between"),
    *("abs", "negate", "exp", "log", "log1p", "sqrt", "pow", "round", "floor", "ceil", "clip"),
    *("min", "max", "mean", "median", "std", "str", "contains", "starts_with", "ends_with"),
}


def expressions_in(query: pl.LazyFrame) -> set[str]:
    """The words for what the query does beyond scanning. Names and paths are left out."""
    steps = _WITHOUT_EXPRESSIONS.sub("", query.explain())
    return {*_WORD.findall(_QUOTED.sub("", steps))}


def look_repeatable(words: set[str]) -> bool:
    """Anything unknown counts against a query, because running it just once is always right."""
    return all(word in _REPEATABLE or _TYPE.fullmatch(word) for word in words)
