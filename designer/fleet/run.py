"""From a folder of recordings to a folder of specs and artifacts: the stages in order."""

import inspect
import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from designer.fit import fit
from designer.fleet.device_config import DeviceConfig
from designer.fleet.job import Job, Product, Settings
from designer.fleet.ledger import Ledger
from designer.fleet.machines import Machine, find_machines
from designer.fleet.workers import Cluster, Cores, run_jobs
from designer.folders import make_folder
from designer.progress import stage
from designer.recordings import ReadOptions
from edge_runtime.errors import CusumError
from edge_runtime.times import parse_duration


@dataclass(frozen=True)
class Outcome:
    """What became of one machine. `notes` has what `fit` said, or why the machine was not built."""

    machine: str
    status: Literal["built", "up to date", "edited", "failed"]
    notes: tuple[str, ...] = ()


def fleet(
    folder: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    faults: Mapping[str, str | os.PathLike[str]] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
    topic: str | None = None,
    broker: str | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    **fit_options: Any,
) -> list[Outcome]:
    """Fit and compile each recording in `folder`, as a machine that is named after its file.

    Args:
        folder: Has one healthy recording for each machine.
        output: The folder for the specs, the artifacts and the config.
        faults: The path of an example for each named fault, in which "{machine}" stands for a machine's name.
        options: How to read the recordings.
        topic: A pattern such as "plant/{machine}/data", from which a config for `cusum-edge` is written.
        broker: The broker's URL, for that config.
        scheduler: The address of a Dask cluster to run on.
        jobs: Without a cluster, the number of local processes. By default there is one for each core.
        fit_options: Any other keyword of `designer.fit.fit` but `name`, such as `every` or `ignore`.

    Returns:
        An outcome for each machine, by name. A machine that fails raises nothing.
    """
    settings = Settings(_checked(fit_options), options)
    if broker is not None and topic is None:
        raise CusumError(
            "--broker goes into the config, which needs --topic. Add --topic 'plant/{machine}/data'."
        )
    ledger = Ledger(Path(output))
    machines = find_machines(Path(folder), faults or {}, for_config=bool(topic or ledger.config))
    make_folder(ledger.folder)
    names = [machine.name for machine in machines]
    config = None if topic is None else DeviceConfig.plan(ledger, names, topic, broker)
    workers = Cores(jobs) if scheduler is None else Cluster(scheduler)
    outcomes = []
    with stage(f"Designing for {len(machines):,} machines", len(machines)) as advance:

        def done(outcome: Outcome) -> None:
            outcomes.append(outcome)
            advance(1)

        with closing(run_jobs(_due(machines, settings, ledger, done), workers)) as results:
            for job, product in results:
                done(_store(job, product, ledger))
    respelt = "Warning: its file's name cannot be printed, so it is spelt with % here and in any topic."
    warnings = {machine.name: respelt for machine in machines if machine.renamed}
    warnings |= config.write(names, ledger) if config else {}
    return [
        replace(one, notes=(*one.notes, warnings[one.machine])) if one.machine in warnings else one
        for one in sorted(outcomes, key=lambda outcome: outcome.machine)
    ]


def _checked(fit_options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given. What is wrong for every machine is refused here, once."""
    inspect.signature(fit).bind([], "", name="", **fit_options)  # a TypeError for a keyword that fit lacks
    chosen: dict[str, Any] = {
        name: dict(value) if isinstance(value, Mapping) else value
        for name, value in fit_options.items()
        if value is not None and not (hasattr(value, "__len__") and len(value) == 0 and name != "every")
    }
    if "every" in chosen and "arl" in chosen:
        raise CusumError("--every and --arl both set the false-alarm target. Give one of them.")
    if "every" in chosen:
        parse_duration(chosen["every"])
    if "arl" in chosen:
        chosen["arl"] = arl = float(chosen["arl"])
        if not 1 < arl < math.inf:
            raise CusumError(
                f"--arl cannot be {arl:g}. Give the samples between false alarms, a number above 1."
            )
    return chosen


def _due(
    machines: list[Machine], settings: Settings, ledger: Ledger, done: Callable[[Outcome], None]
) -> Iterator[Job]:
    """The jobs to run. The other machines go straight to `done`."""
    for machine in machines:
        name = machine.name
        try:
            if f"{name}.toml".casefold() == ledger.config:
                raise CusumError(f"its spec would replace the config, {ledger.config}. Rename the recording.")
            job = machine.job(settings)
        except CusumError as error:
            done(Outcome(name, "failed", (str(error),)))
            continue
        if ledger.is_edited(name):
            note = f"{name}.toml was edited, so it is kept. Compile it yourself, or delete it to fit again."
            done(Outcome(name, "edited", (note,)))
        elif ledger.is_current(name, job.key()):
            done(Outcome(name, "up to date"))
        else:
            yield job


def _store(job: Job, product: Product, ledger: Ledger) -> Outcome:
    if product.error is not None:
        return Outcome(job.machine, "failed", (product.error,))
    ledger.store(job.machine, job.key(), product.files)
    return Outcome(job.machine, "built", product.notes)
