"""The general rule, on streams that are damaged or varied at random: what is not watched says so."""

import json
import random

import numpy as np
import pytest

from tests.simulation import START, fitted, volts

CHANNELS = ("volt", "temp", "amps")
SEEDS = range(100)


@pytest.fixture(scope="module")
def artifacts(tmp_path_factory):
    noise = np.random.default_rng(0).normal(12.5, 0.1, (3, 3000))
    learnt = fitted(
        tmp_path_factory.mktemp("fit"), np.arange(3000), **dict(zip(CHANNELS, noise, strict=True))
    )
    return volts(*CHANNELS, channels=CHANNELS), learnt


def damages(rng):
    """Each takes a message and its number, and gives the messages that are sent in its place."""
    name, share = rng.choice(CHANNELS), rng.choice([0.3, 1])
    word = rng.choice(["ERR", None, "", "nan", "BARE", [], {"v": 1}, True, -127, "12,500"])
    unit, old, jump = rng.choice([" V", "V", " °C"]), rng.choice([100, 3600, 1e9]), rng.choice([60, 1e6])

    def spelt(change):
        return lambda m, n: [{**m, name: change(m[name], n)} if type(m.get(name)) is float else m]

    def timed(change):
        return lambda m, n: [{**m, "time": change(n)}]

    return [
        spelt(lambda value, n: word if rng.random() < share else value),
        spelt(lambda value, n: f"{value}{unit}"),
        spelt(lambda value, n: f"{value} V" if n < 88 else f"{value / 1000} kV"),
        spelt(lambda value, n: round(2 * value) / 2),
        lambda m, n: [{key.upper() if key == name else key: value for key, value in m.items()}],
        lambda m, n: [{"data": m}],
        timed(lambda n: 1234),
        timed(lambda n: 3 + n % 2),
        timed(lambda n: n % 10),
        timed(lambda n: rng.randrange(3, 200)),
        timed(lambda n: 50_000 + 1000 * n),
        timed(lambda n: START + n // 60 * 60),
        timed(lambda n: 46_000 + n / 86_400),
        timed(lambda n: START + n - old),
        timed(lambda n: START + n + jump),
        timed(lambda n: START - n),
        timed(lambda n: START + n + rng.uniform(-3, 3)),
        timed(lambda n: START + n if n % 7 else rng.uniform(0, 4e9)),
        timed(lambda n: "noon"),
        lambda m, n: [m] * rng.randint(1, 3),
        lambda m, n: [m] * (rng.random() > share),
        lambda m, n: [m, {**m, "time": START - old - 1000 + n}],
        lambda m, n: [{**m, "cut": rng.random() < share}],
    ]


def spelling(message):
    text = json.dumps(message).replace('"BARE"', "-nan")
    return text[:-9] if message.get("cut") else text


@pytest.mark.parametrize("seed", SEEDS)
def test_a_large_step_in_a_damaged_stream_is_raised_or_its_channel_is_unwatched(simulate, artifacts, seed):
    rng = random.Random(seed)
    service, stepped = simulate(artifacts[seed % 2], "missing = [-127]"), rng.choice(CHANNELS)
    chosen = [(damage, rng.choice([0, 40, 70, 85])) for damage in rng.sample(damages(rng), rng.randint(1, 3))]
    for n in range(130):
        good = {name: round(rng.gauss(12.5, 0.1), 2) + 5 * (name == stepped and n >= 90) for name in CHANNELS}
        messages = [{**good, "time": START + n}]
        for damage, start in chosen:
            messages = [new for old in messages for new in (damage(old, n) if n >= start else [old])]
        service.send(*map(spelling, messages), every=0.001)
        service.wait(0.999)
    state = service.state
    assert state["state"] == "alarm" or (stepped in state["unwatched"] and state["warnings"]), state


@pytest.mark.parametrize("seed", SEEDS[:30])
def test_a_healthy_stream_is_never_stale(simulate, artifacts, seed):
    rng = random.Random(seed)
    apart, stamped, lost, null = (rng.random() < 0.5 for _ in range(4))
    topics = "\n".join(f'channels.{name} = {{ topic = "{name}", field = "{name}" }}' for name in CHANNELS)
    service, skew = (
        simulate(artifacts[seed % 2], topics if apart else ""),
        rng.choice([0, -7200, 3e5, -START]),
    )
    queue, copies = [], rng.choice([1, 1, 2]) if stamped else 1
    for n in range(120):
        row = {name: None if null and rng.random() < 0.1 else rng.gauss(12.5, 0.1) for name in CHANNELS}
        stamp = {"time": START + skew + n + rng.uniform(0, 0.2)} if stamped else {}
        for topic, readings in [(name, {name: row[name]}) for name in CHANNELS] if apart else [("t", row)]:
            queue += [(topic, readings | stamp)] * copies * (not lost or rng.random() > 0.1)
        if n % 40 < 34:  # and then the network stalls for a few seconds
            for topic, message in queue:
                service.send(message, topic=topic, every=0.001)
            queue = []
        if n == 60:
            service.restart(after=rng.choice([0, 1000]))
        service.wait(rng.uniform(0.8, 1.2))
        assert service.state["state"] != "stale" and not service.state["unwatched"] * (n > 100), service.state
    assert service.state["samples"] > 80
