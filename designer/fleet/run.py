"""From a folder of recordings to a folder of specs and artifacts."""

import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from designer.fleet.job import Job, Product, Settings
from designer.fleet.ledger import Ledger
from designer.fleet.workers import Cluster, Cores, run_jobs
from designer.folders import make_folder
from designer.progress import stage
from designer.recordings import ReadOptions
from designer.recordings.content import MAX_BYTES
from designer.recordings.recording import quote_all
from edge_runtime.errors import CusumError
from edge_runtime.times import parse_duration

_RECORDING = re.compile(
    r"(?!\.|~\$)(.+?)(\.(csv|tsv|txt|dat|parquet|pq|xlsx?|xlsm|gz|bz2|xz|zip))+", re.IGNORECASE
)


@dataclass(frozen=True)
class Outcome:
    machine: str
    status: Literal["built", "up to date", "edited", "failed"]
    notes: tuple[str, ...] = ()  # what `fit` said, or why the machine was not built


def fleet(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    every: str | None = None,
    arl: float | None = None,
    ignore: Sequence[str] = (),
    when: str | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    scheduler: str | None = None,
    jobs: int | None = None,
) -> list[Outcome]:
    """Fit and compile each recording in `folder`, on `jobs` local cores (all by default) or a Dask cluster.

    A machine that fails is reported in its outcome, and raises nothing.
    """
    settings = Settings(*_target(every, arl), tuple(ignore), options, when)
    machines, ledger = _machines(Path(folder)), Ledger(make_folder(Path(output)))
    workers = Cores(jobs) if scheduler is None else Cluster(scheduler)
    outcomes = []
    with stage(f"Designing for {len(machines):,} machines", len(machines)) as advance:

        def done(outcome: Outcome) -> None:
            outcomes.append(outcome)
            advance(1)

        with closing(run_jobs(_due(machines, settings, ledger, done), workers)) as results:
            for job, product in results:
                done(_store(job, product, ledger))
    return sorted(outcomes, key=lambda outcome: outcome.machine)


def _target(every: str | None, arl: float | None) -> tuple[str | None, float | None]:
    if every is not None and arl is not None:
        raise CusumError("--every and --arl both set the false-alarm target. Give one of them.")
    if every is not None:
        parse_duration(every)
    if arl is not None and not 1 < arl < math.inf:
        raise CusumError(f"--arl cannot be {arl:g}. Give the samples between false alarms, a number above 1.")
    return every, None if arl is None else float(arl)


def _machines(folder: Path) -> dict[str, list[Path]]:
    """Each machine is named after its file, less the endings."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise CusumError(f"{folder}: cannot read the folder ({error.strerror}). Check the path.") from error
    machines: dict[str, list[Path]] = {}
    for path in paths:
        if (match := _RECORDING.fullmatch(path.name)) and not path.is_dir():
            machines.setdefault(match[1], []).append(path)
    if not machines:
        raise CusumError(
            f"{folder}: there is no recording. Put one .csv, .xlsx or .parquet per machine in it."
        )
    return machines


def _due(
    machines: dict[str, list[Path]], settings: Settings, ledger: Ledger, done: Callable[[Outcome], None]
) -> Iterator[Job]:
    """The jobs to run. The other machines go straight to `done`."""
    for machine, paths in machines.items():
        try:
            job = Job(machine, paths[0].name, _content(paths), settings)
        except CusumError as error:
            done(Outcome(machine, "failed", (str(error),)))
            continue
        if ledger.is_edited(machine):
            note = (
                f"{machine}.toml was edited, so it is kept. Compile it yourself, or delete it to fit again."
            )
            done(Outcome(machine, "edited", (note,)))
        elif ledger.is_current(machine, job.key()):
            done(Outcome(machine, "up to date"))
        else:
            yield job


def _content(paths: list[Path]) -> bytes:
    if len(paths) > 1:
        raise CusumError(
            f"{quote_all(path.name for path in paths)} name one machine. Keep one, or rename it."
        )
    try:
        if not paths[0].is_file() or paths[0].stat().st_size > MAX_BYTES:
            raise CusumError(
                f"{paths[0].name}: this is not a file of at most {MAX_BYTES >> 30} GiB. Replace it."
            )
        return paths[0].read_bytes()
    except OSError as error:
        raise CusumError(f"{paths[0].name}: cannot read the file ({error.strerror}).") from error


def _store(job: Job, product: Product, ledger: Ledger) -> Outcome:
    if product.error is not None:
        return Outcome(job.machine, "failed", (product.error,))
    ledger.store(job.machine, job.key(), product.files)
    return Outcome(job.machine, "built", product.notes)
