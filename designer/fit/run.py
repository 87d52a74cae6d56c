"""`fit`: from recordings and the user's options to the two files of a spec."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from designer.calibration.support import support
from designer.fit.examples import describe_example, example_segment
from designer.fit.findings import findings, left_out
from designer.fit.healthy import Healthy
from designer.fit.learn import Studied, learn, study
from designer.fit.proposal import propose_change, propose_watches, remark
from designer.fit.reading import Sampling, read_healthy, segments
from designer.fit.spec_text import spec_text
from designer.recordings import ReadOptions, Recording
from designer.spec.fitted import FittedSpec, check_channels, clauses, parse_condition
from designer.spec.learnt import Learnt, Segment
from designer.spec.learnt_file import checksum, pack
from designer.spec.model import FalseAlarms
from designer.spec.validation import validate
from designer.tuning import MOST_VALUES
from edge_runtime.errors import CusumError
from edge_runtime.host.files import write_atomically
from edge_runtime.times import parse_duration, write_duration

File = str | os.PathLike[str]


@dataclass(frozen=True)
class FitResult:
    """What `fit` wrote, and what it has to say."""

    files: tuple[Path, ...]  # the spec, and the array file beside it
    notes: tuple[str, ...]  # what the recordings support; what may be wrong starts with "Warning:"
    understood: tuple[tuple[Path, tuple[str, ...]], ...]  # how each recording was read
    watched: dict[str, str]  # what is watched for on each channel, in words


def fit(
    recordings: Sequence[File],
    spec: File,
    *,
    every: str | None = None,
    arl: float | None = None,
    name: str | None = None,
    ignore: Sequence[str] = (),
    given: Sequence[str] = (),
    angles: Sequence[str] = (),
    when: str | Sequence[str] | None = None,
    allow: Mapping[str, tuple[float, float]] | None = None,
    smallest: Mapping[str, float] | None = None,
    major: Mapping[str, float] | None = None,
    faults: Mapping[str, File] | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> FitResult:
    """Write a spec, and its array file, from recordings of a healthy machine.

    Mistakes raise CusumError, and nothing is written then.

    Args:
        recordings: Exports of the machine while it was well. The first settles the channels and their period.
        spec: The TOML file to write. Its .npz is written beside it.
        every: The time between major false alarms, such as "30d". Give this or `arl`.
        arl: The same as a number of samples.
        name: Of the artifact; by default that of the spec's file.
        ignore: Columns to leave out.
        given: Columns that are causes, such as speed. The others are judged against what they should be at
            those.
        angles: Columns that are directions in degrees. One that wraps in the recording is found by itself.
        when: One or more conditions such as "current > 0.5". Samples count only while all of them hold.
        allow: For a channel, the lowest and highest level that is normal.
        smallest: For a channel, the smallest change of interest.
        major: For a channel, how far from what is expected an alarm is major.
        faults: For the name of a fault, a recording of it.
        options: How to read the recordings, where they do not say.
    """
    paths = [
        Path(path) for path in ([recordings] if isinstance(recordings, str | os.PathLike) else recordings)
    ]
    files = _files(Path(spec), [*paths, *map(Path, (faults or {}).values())])
    target = _target(every, arl)
    given, angles = ([each] if isinstance(each, str) else list(each) for each in (given, angles))
    asked = _asked(
        allowed={name: list(map(float, ends)) for name, ends in (allow or {}).items()},
        smallest=smallest,
        major=major,
    )
    if clash := sorted({*(major or ())} & {*(allow or ()), *given}):
        raise CusumError(
            f'--major: "{clash[0]}" is given or has an allowed range. Only --allow sets its limits.'
        )
    sampling, read = read_healthy(paths, options, ignore)
    for option, names in {
        "--allow, --smallest or --major": list(asked),
        "--given": given,
        "--angle": angles,
    }.items():
        check_channels(option, names, sampling.channels)
    samples = _samples(target, sampling, paths[0])
    with threadpool_limits(1):  # one thread, so that every machine writes the same numbers
        studied = _study(paths, read, sampling, when, given, angles)
        if idle := _idle(studied, set(asked), paths[0]):
            # They are read again without, as a long table's samples depend on which channels there are.
            sampling = sampling.without(list(idle))
            studied = _study(
                paths, [sampling.read(path, options) for path in paths], sampling, when, given, angles
            )
        whole = replace(options, rows=(None, None), start=None, until=None)  # those are for the healthy ones
        examples = {
            fault: example_segment(Path(path), sampling.read(Path(path), whole))
            for fault, path in (faults or {}).items()
        }
        learnt, changes = _learn(studied, samples, examples, {"angles": angles, "reading": vars(whole)})
        watches = propose_watches(learnt, asked)
        notes = [
            support(learnt.samples, samples, sampling.period),
            *_excerpted(read, studied),
            *left_out(idle),
        ]
        notes += findings(studied, learnt, list(watches))
    arrays = pack(learnt)
    table = {
        "name": name or files[0].stem,
        "false_alarms": target,
        "watch": watches,
        "change": changes,
        "filter": {"file": files[1].name, "checksum": checksum(arrays)},
        **_sampling(sampling, when),
    }
    validate(FittedSpec, table)
    remarks = {channel: remark(learnt, j) for j, channel in enumerate(sampling.channels)}
    write_atomically(files[1], arrays)
    write_atomically(files[0], spec_text(table, remarks, notes, learnt.model.given).encode())
    understood = tuple((path, recording.notes) for path, recording in zip(paths, read, strict=True))
    return FitResult(files, tuple(notes), understood, {channel: remarks[channel] for channel in watches})


def _learn(
    studied: Studied, arl: float, examples: dict[str, Segment], options: dict[str, Any]
) -> tuple[Learnt, list[dict[str, Any]]]:
    """All that the array file holds, and a `[[change]]` for each example of a fault."""
    learnt = learn(studied, arl)
    described = {name: describe_example(name, segment, learnt) for name, segment in examples.items()}
    changes = {name: propose_change(name, each, learnt.model.channels) for name, each in described.items()}
    learnt = replace(
        learnt,
        correlations={
            name: each.correlation for name, each in described.items() if each.correlation is not None
        },
        healthy=studied.healthy.segments,
        examples=examples,
        options=options | {"changes": changes},
    )
    return learnt, list(changes.values())


def _asked(**keys: Mapping[str, Any] | None) -> dict[str, dict[str, Any]]:
    """The user's values by channel, and then by their key in the spec."""
    asked: dict[str, dict[str, Any]] = {}
    for key, values in keys.items():
        for channel, value in (values or {}).items():
            asked.setdefault(channel, {})[key] = value
    return asked


def _files(spec: Path, inputs: list[Path]) -> tuple[Path, Path]:
    if spec.is_dir() or spec.suffix == ".npz":
        raise CusumError(f"{spec}: that cannot be the spec. Give -o a name such as pump.toml.")
    if spec.exists() and any(path.exists() and spec.samefile(path) for path in inputs):
        raise CusumError(f"{spec}: that is a recording. Give -o another name, such as pump.toml.")
    return spec, spec.with_suffix(".npz")


def _target(every: str | None, arl: float | None) -> dict[str, Any]:
    if (every is None) == (arl is None):
        raise CusumError(
            "Say how rare false alarms should be, with one of --every 30d and --arl 10000 (samples)."
        )
    if arl is not None and not 1 < arl < math.inf:
        raise CusumError(f"--arl cannot be {arl:g}. Give the samples between false alarms, such as 10000.")
    if every is not None:
        parse_duration(every)
    return {"every": every} if arl is None else {"arl": float(arl)}


def _samples(target: dict[str, Any], sampling: Sampling, path: Path) -> float:
    if "every" in target and sampling.period is None:
        raise CusumError(
            f"{path}: --every needs the time between samples, which the recording does not tell. "
            "Add --period 1s (or yours), or give --arl in samples."
        )
    return validate(FalseAlarms, target).samples(sampling.period)


def _study(
    paths: list[Path],
    read: list[Recording],
    sampling: Sampling,
    when: str | Sequence[str] | None,
    given: Sequence[str],
    angles: Sequence[str],
) -> Studied:
    condition = parse_condition(when, sampling.channels)
    return study(
        Healthy(
            sampling.channels, sampling.period, segments(paths, read, MOST_VALUES), condition, sampling.hold
        ),
        given,
        angles,
    )


def _idle(studied: Studied, asked: set[str], path: Path) -> dict[str, str]:
    """The channels that serve nothing, which are left out so that the device does not wait for them."""
    natures: dict[str, str] = {
        name: each.nature for name, each in zip(studied.healthy.channels, studied.channels, strict=True)
    }
    if not asked and "varies" not in natures.values():
        causes = list(left_out(natures)) or [
            "Each is constant or given. Record the machine while it runs, or give --allow."
        ]
        raise CusumError(" ".join([f"{path}: no channel can be watched.", *causes]))
    gates = (
        {clause.channel for clause in studied.healthy.condition.clauses}
        if studied.healthy.condition
        else set()
    )
    return {
        name: each
        for name, each in natures.items()
        if each in ("counter", "sparse") and name not in asked | gates
    }


def _excerpted(read: list[Recording], studied: Studied) -> list[str]:
    share = len(studied.healthy.counted) / sum(len(recording.values) for recording in read)
    note = (
        f"It is more than a spec can hold, so {share:.0%} of it was learnt: each channel's extremes, and an "
        "even sample."
    )
    return [note] if share < 0.99 else []


def _sampling(sampling: Sampling, when: str | Sequence[str] | None) -> dict[str, Any]:
    holds, conditions = zip(sampling.channels, sampling.hold or (), strict=False), clauses(when)
    keys = {
        "channels": list(sampling.channels),
        "sample_period": sampling.period and write_duration(sampling.period),
        "when": conditions[0] if len(conditions) == 1 else conditions,
        "hold": {channel: write_duration(seconds) for channel, seconds in holds if seconds},
    }
    return {key: value for key, value in keys.items() if value}
