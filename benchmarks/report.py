"""Markdown tables, printed a row at a time."""

from collections.abc import Iterable, Sequence

Row = Sequence[str]


def print_table(name: str, rows: Iterable[Row]) -> None:
    """The first row is the header."""
    print(f"\n## {name}\n")
    for position, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if position == 0:
            print("|---" * len(row) + "|")
