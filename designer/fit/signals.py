"""From the held-out signals to the normal set of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from designer.calibration import constants as c
from designer.calibration.held_out import HeldOut
from designer.calibration.time_series import autocorrelation_time, finite, winsorised
from designer.fit.channels import Description
from designer.fit.filters import Series
from designer.fit.groups import covariance_of, learn_group
from designer.fit.healthy import Healthy
from designer.fit.sets import Ladder, learn_ladder, overdue_limit
from designer.spec.learnt import Channel, Group, Learnt, Noise, Scale
from edge_runtime.arrays import Array
from edge_runtime.artifact.catalogue import TIMINGS, signals_of
from edge_runtime.artifact.model import Artifact

_JOINT_SCALES = 3  # beyond those, a shift that is worth an alarm shows in single channels
_MOST_JOINT = 128  # channels; the cost of a joint detector grows with their square
_EXACT = 0.8  # a signal whose noise is below this share of its tolerance says nothing by its noise
_COMPLETE = 0.8  # the share of samples in which a channel of a group must have a value


def learn_sets(
    model: Artifact, healthy: Healthy, channels: Sequence[Description], series: list[Series], signals: Array
) -> Learnt:
    assert model.machine and model.filter
    count, size, arl = len(series), len(channels), model.guarantee.arl
    watched = [s for s in range(count) if series[s].watched]
    sides = 2 * (len(watched) + 2 * len(model.machine.switches))
    switches = {switch.channel for switch in model.machine.switches}
    ladders, noises, counted = {}, {}, healthy.counted
    for s in watched:
        # Only a recording that bears the promise out may be trusted to show how far a baseline lags.
        trusted = model.filter.drifts[s] and counted.sum() >= c.AMPLE * arl
        values = signals[:, s].astype(float) if trusted else series[s].values
        ladders[s] = learn_ladder(
            values[counted],
            arl,
            sides,
            max(series[s].least_noise, 1e-6),
            series[s].model_error,
            seasonal=s not in switches,
        )
        repeats = signals[:, 2 * count + size + model.machine.subjects[s]] == 1
        noises[count + s] = _noise(signals[:, count + s], repeats & (s < size), series[s].least_noise)
    overdue = {}
    for k, switch in enumerate(model.machine.switches):
        first = 2 * count + 2 * size + k * len(TIMINGS)
        for whole, usual in ((first, switch.run), (first + 1, switch.rest)):
            lengths = finite(signals[:, whole])
            overdue[whole + 2] = overdue_limit(lengths, switch.run + switch.rest, sides * arl)
            if len(lengths) >= c.FEWEST_BLOCKS:  # a length is a whole number of samples, and so is rounded
                least = max(c.ROUNDING_NOISE / usual, c.TIGHTEST)
                ladders[whole] = learn_ladder(
                    signals[counted, whole].astype(float), arl, sides, least, c.CYCLE_WANDER
                )
    model = _completed(model, channels, signals[counted], ladders, noises)
    assert model.machine
    held_out = HeldOut(signals, model.machine.clip, model.machine.density)
    own = [j for j in watched if j < size and model.machine.density[j] >= _COMPLETE]
    innovations = [j if 1 in ladders[j].white else count + j for j in own]
    scales = {i: ladder.scales for i, ladder in ladders.items()}
    scales |= {j: (_still(each),) for j, each in enumerate(channels) if each.nature == "constant"}
    return Learnt(
        model,
        tuple(
            _channel(each, j in switches, scales.get(j), series[j].unit) for j, each in enumerate(channels)
        ),
        int(counted.sum()),
        signals,
        scales,
        noises,
        overdue,
        tuple(_groups(model, held_out, dict(zip(own, innovations, strict=True)), ladders, channels, arl)),
        Group(1, innovations, covariance_of(np.nan_to_num(held_out.table(innovations, 1))), 1, 1)
        if own
        else None,
    )


def _noise(errors: Array, repeats: np.ndarray, least: float) -> Noise:
    """A rounded or held channel is judged by the size of its moves, and not by how rarely it moves."""
    values, moves = finite(errors), winsorised(finite(errors[~repeats]))
    spread = max(float(np.sqrt(np.mean(moves**2))), 1.25 * least, 1e-6) if len(moves) > 1 else 2**0.5
    return Noise(
        spread, autocorrelation_time(values), autocorrelation_time(winsorised(values**2)), len(values)
    )


def _still(channel: Description) -> Scale:
    """A constant's unit is the change that counts, and it is decided halfway there."""
    return Scale(1, 1 / (2 * c.SEPARATION), -0.25, 0.25, 1.0, channel.readings)


def _channel(channel: Description, switches: bool, scales: tuple[Scale, ...] | None, unit: float) -> Channel:
    wander, smallest = 0.0, unit
    if scales:
        last = min(scales, key=lambda scale: scale.upper - scale.lower + c.SEPARATION * scale.noise)
        wander = max(last.upper, -last.lower) * unit
        smallest = wander + c.SEPARATION * last.noise * unit
    nature = "switches" if switches else channel.nature
    return Channel(nature, channel.readings, channel.repeats, wander, smallest)


def _completed(
    model: Artifact,
    channels: Sequence[Description],
    signals: Array,
    ladders: dict[int, Ladder],
    noises: dict[int, Noise],
) -> Artifact:
    """With each signal's scale, its part in block means, and the rounding that each channel may have."""
    assert model.machine and model.filter
    scale, clip = np.ones(len(model.scale)), np.ones(len(model.scale))
    for i, ladder in ladders.items():
        scale[i], clip[i] = (
            max(float(winsorised(finite(signals[:, i])).std()), ladder.scales[0].noise),
            ladder.clip,
        )
    for i, noise in noises.items():
        scale[i] = noise.spread
    count, size = len(model.filter.unit), len(channels)
    errors = (
        np.array([count + j in noises for j in range(size)])
        * scale[count : count + size]
        * model.filter.unit[:size]
    )
    # Rounding well below the noise changes nothing.
    step = np.maximum([each.grid for each in channels], errors / 4)
    coarsest = np.maximum(c.COARSEST * errors, [0.01 * abs(each.usual) for each in channels]) * (errors > 0)
    density = np.isfinite(signals).mean(axis=0)
    return replace(
        model,
        scale=scale,
        machine=replace(model.machine, step=step, coarsest=coarsest, clip=clip, density=density),
    )


def _groups(
    model: Artifact,
    held_out: HeldOut,
    innovations: dict[int, int],
    ladders: dict[int, Ladder],
    channels: Sequence[Description],
    arl: float,
) -> Iterator[Group]:
    """Of the well-behaved channels: their noise, and their block means where those are white."""
    signal_list = signals_of(model)
    columns = {j: finite(held_out.table([i], 1)[:, 0]) for j, i in innovations.items()}
    calm = [
        j
        for j, column in columns.items()
        if column.std() > _EXACT * model.scale[innovations[j]]
        and not (signal_list[j].causes and ladders[j].scales[0].wanders)
        and stats.kurtosis(column, fisher=False) < c.HEAVY_TAILS
        and channels[j].quantum < channels[j].spread
    ][:_MOST_JOINT]
    blocks = sorted({block for j in calm for block in ladders[j].white} - {1})[:_JOINT_SCALES]
    members = {1: [innovations[j] for j in calm]} | {
        block: [j for j in calm if block in ladders[j].white] for block in blocks
    }
    for block, signals in members.items():
        if signals and (group := learn_group(held_out.table(signals, block), signals, block, arl / block)):
            room = c.ROUGHER ** (
                np.mean([ladders[signal_list[i].series or 0].scales[0].wanders for i in signals]) / 2
            )
            yield replace(group, lower=group.lower / room, upper=group.upper * room)
