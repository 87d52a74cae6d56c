"""python -m benchmarks.real_data FOLDER, where FOLDER holds skab/, tep/ and water/."""

from pathlib import Path

import click

from benchmarks.real_data import scores
from benchmarks.real_data.methods import METHODS


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--only", type=click.Choice(list(METHODS)), help="Run one method.")
def main(folder: Path, only: str | None) -> None:
    for score in (scores.skab, scores.tep, scores.water):
        if not (data := folder / score.__name__).is_dir():
            raise click.ClickException(f"{data} is missing. docs/detection.md says what it holds.")
        rows = {name: score(data, method) for name, method in METHODS.items() if only in (None, name)}
        columns = list(next(iter(rows.values())))
        print(f"| {score.__name__} | {' | '.join(columns)} |\n|{' --- |' * (len(columns) + 1)}")
        for name, row in rows.items():
            print(f"| {name} | {' | '.join(row.values())} |")
        print(flush=True)


main()
