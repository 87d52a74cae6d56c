"""Tables as the docs have them, so that a benchmark's output can be pasted into its page."""

from collections.abc import Iterable, Mapping


def print_table(rows: Iterable[Mapping[str, str]]) -> None:
    """Print each row as soon as it is ready. The first row's keys are the headings."""
    for number, row in enumerate(rows):
        if number == 0:
            _print_line(row)
            _print_line(["---"] * len(row))
        _print_line(row.values())
    print(flush=True)


def _print_line(cells: Iterable[str]) -> None:
    print("|" + "".join(f" {cell} |" if cell else " |" for cell in cells), flush=True)
