"""`refit`: learn again from all that a spec holds and what is added, and say what that changes."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from designer.calibration.support import support
from designer.compile import compile_spec
from designer.compile.change import located
from designer.compile.fitted import design_fitted, open_fitted
from designer.design import Design
from designer.fit.examples import NoFault, describe_example, example_segment
from designer.fit.healthy import Healthy
from designer.fit.learn import learn, study
from designer.fit.proposal import propose_change, propose_watches, remark
from designer.fit.reading import Sampling, segments
from designer.recordings import ReadOptions, Recording
from designer.refit import comparison
from designer.refit.editing import edited
from designer.refit.files import replace_spec
from designer.spec.files import read_toml
from designer.spec.fitted import FittedSpec, parse_condition
from designer.spec.learnt import Learnt, Segment
from designer.spec.learnt_file import checksum, pack, unpack
from designer.spec.validation import validate
from designer.tuning import MOST_VALUES
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, printable
from edge_runtime.host.text import read_text

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Refit:
    """What `refit` wrote, and what that changes."""

    files: tuple[Path, ...]  # the spec, and the array file beside it
    design: Design  # the new spec, compiled
    changes: tuple[str, ...]  # which alarms are now quiet, and what is now found later
    warnings: tuple[str, ...]  # what to look at before it is deployed


def refit(
    spec: File,
    *,
    add: Sequence[File] = (),
    faults: Mapping[str, File] | None = None,
    output: File | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008 (it is frozen)
) -> Refit:
    """Teach a fitted spec. Mistakes raise CusumError, and nothing is written then.

    Args:
        spec: The path of a spec that `fit` wrote. Its options and the user's edits are kept.
        add: Recordings of the machine while it was well.
        faults: For the name of a fault, a recording of it. One of the same name is replaced.
        output: Where to write. By default the spec is replaced, and `undo` brings it back.
        options: How to read those recordings, and which of their rows.
    """
    path, paths = Path(spec), [Path(each) for each in ([add] if isinstance(add, str | os.PathLike) else add)]
    if not (paths or faults):
        raise CusumError("There is nothing to learn. Give --add RECORDING, or --fault NAME=RECORDING.")
    keys, old = _open(path)
    target, arrays = _files(path, keys, output, [*paths, *map(Path, (faults or {}).values())])
    added = segments(paths, [_read(each, options, keys, old) for each in paths], MOST_VALUES // 2)
    taught = {
        name: example_segment(Path(each), _read(Path(each), options, keys, old))
        for name, each in (faults or {}).items()
    }
    named = {change.name for change in keys.change}
    examples = {name: segment for name, segment in old.examples.items() if name in named} | taught
    with threadpool_limits(1):
        new = _learn(keys, old, added, examples, taught)
    text, content = _rewritten(path, keys, old, new, taught, arrays)
    with located(f"{path}, as it would be refitted: "):
        design = design_fitted(validate(FittedSpec, tomllib.loads(text)), unpack(content), path.parent)
    before = compile_spec(path)
    replace_spec(target, text.encode(), arrays, content)
    changes = (
        *comparison.now_quiet(before.artifact, design.artifact, added),
        *comparison.now_named(design.artifact, taught),
        *(
            list(comparison.found_later(before, design))
            or ["No change is found noticeably later than before."]
        ),
    )
    warnings = (
        *comparison.unseen(before.artifact, design.artifact, examples, taught),
        *comparison.still_raised(design.artifact, added),
        *comparison.new_notes(before, design),
    )
    return Refit((target, arrays), design, changes, warnings)


def _open(path: Path) -> tuple[FittedSpec, Learnt]:
    table = read_toml(path, [])
    with located(f"{path}: "):
        if "filter" not in table:
            raise CusumError(
                "this spec was written by hand, so it has nothing to refit. Edit its sets, or run "
                "`cusum-design fit`."
            )
        keys, learnt = open_fitted(table, path)
        if not learnt.healthy:
            raise CusumError(
                "this spec is of version 1, which did not keep its recordings. Run `cusum-design fit` "
                "again, with the "
                "first recordings and the new ones; the spec that it writes can be refitted."
            )
    return keys, learnt


def _files(spec: Path, keys: FittedSpec, output: File | None, inputs: list[Path]) -> tuple[Path, Path]:
    if output is None or Path(output).resolve() == spec.resolve():
        return spec, spec.with_suffix(".npz")
    target = Path(output)
    recording = target.exists() and any(each.exists() and target.samefile(each) for each in inputs)
    shared = target.with_suffix(".npz").resolve() == (spec.parent / keys.filter.file).resolve()
    if target.is_dir() or target.suffix == ".npz" or recording or shared:
        raise CusumError(
            f"{target}: that cannot be the new spec. Give -o a name of its own, such as {spec.stem}-2.toml."
        )
    return target, target.with_suffix(".npz")


def _read(path: Path, options: ReadOptions, keys: FittedSpec, old: Learnt) -> Recording:
    """As it is or, if that fails, by the options and the channels' names that `fit` was given."""
    stated = {key: value for key, value in vars(options).items() if value != getattr(ReadOptions(), key)}
    first = ReadOptions(**{key: _tuples(value) for key, value in old.options["reading"].items()} | stated)
    errors = []
    for names in dict.fromkeys([keys.channels, old.model.channels]):
        for each in dict.fromkeys([options, first]):
            try:
                return Sampling(names, keys.sample_period, keys.holds).read(path, each)
            except CusumError as error:
                errors.append(error)
    raise errors[0]


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _learn(
    keys: FittedSpec,
    old: Learnt,
    added: tuple[Segment, ...],
    examples: dict[str, Segment],
    taught: dict[str, Segment],
) -> Learnt:
    renamed = dict(zip(old.model.channels, keys.channels, strict=True))
    given, angles = ([renamed[name] for name in names] for names in (old.model.given, old.options["angles"]))
    first = old.options.get("first_segments", len(old.healthy))  # those that `fit` was given
    condition = parse_condition(keys.when, keys.channels)
    healthy = Healthy(keys.channels, keys.sample_period, (*old.healthy, *added), condition, keys.holds, first)
    new = learn(study(healthy, given, angles), keys.false_alarms.samples(keys.sample_period))
    changes, correlations = {}, dict[str, Array]()
    for name, segment in examples.items():
        try:
            example = describe_example(name, segment, new)
        except NoFault:
            if name in taught:
                raise
            continue  # it keeps the sets that it had, and the comparison warns if they no longer find it
        changes[name] = propose_change(name, example, keys.channels)
        correlations |= {} if example.correlation is None else {name: example.correlation}
    size = len(new.innovations.signals) if new.innovations else 0
    correlations = {name: each for name, each in old.correlations.items() if len(each) == size} | correlations
    options = old.options | {
        "angles": angles,
        "first_segments": first,
        "changes": old.options["changes"] | changes,
    }
    return replace(
        new, correlations=correlations, healthy=healthy.segments, examples=examples, options=options
    )


def _rewritten(
    path: Path, keys: FittedSpec, old: Learnt, new: Learnt, taught: dict[str, Segment], arrays: Path
) -> tuple[str, bytes]:
    """The new spec's text, and the content of its array file."""
    content, old = (
        pack(new),
        replace(old, model=replace(old.model, channels=keys.channels, condition=new.model.condition)),
    )
    remarks = [
        {name: printable(remark(each, j)) for j, name in enumerate(keys.channels)} for each in (old, new)
    ]
    before = {name: change for name, change in old.options["changes"].items() if name not in taught}
    text = edited(
        read_text(path, []),
        (propose_watches(old, {}), propose_watches(new, {})),
        (remarks[0], remarks[1]),
        (before, {name: change for name, change in new.options["changes"].items() if name in new.examples}),
        {"file": arrays.name, "checksum": checksum(content)},
        [support(new.samples, new.model.guarantee.arl, keys.sample_period)],
    )
    return text, content
