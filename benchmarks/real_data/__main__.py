"""python -m benchmarks.real_data FOLDER: the tables of docs/detection.md, which says what FOLDER holds."""

from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks.markdown import print_table
from benchmarks.real_data import machines, scores
from benchmarks.real_data.methods import METHODS, Method

_SETS = {"skab": scores.skab, "tep": scores.tep, "water": scores.water}
_NAMES = [*_SETS, "machines", *machines.MACHINES]


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(_NAMES))
@click.option("--only", type=click.Choice(list(METHODS)), help="Run one method.")
def main(folder: Path, names: tuple[str, ...], only: str | None) -> None:
    """Score the public recordings in FOLDER: all of them, or the sets and machines that are named."""
    methods = {name: method for name, method in METHODS.items() if only in (None, name)}
    sets = [name for name in _SETS if name in names or not names]
    chosen = [name for name in machines.MACHINES if {name, "machines"} & set(names) or not names]
    for name in sets + ["machines"] * bool(chosen):
        if not (folder / name).is_dir():
            raise click.ClickException(f"{folder / name} is missing. docs/detection.md says what it holds.")
    for name in sets:
        print_table({"": label} | _SETS[name](folder / name, method) for label, method in methods.items())
    if chosen:
        print_table(_machine_rows(folder / "machines", chosen, methods))


def _machine_rows(folder: Path, names: list[str], methods: dict[str, Method]) -> Iterator[scores.Score]:
    for name in names:
        for number, (label, method) in enumerate(methods.items()):
            yield {"Machine": "" if number else name, "Method": label} | machines.score(folder, name, method)


main()
