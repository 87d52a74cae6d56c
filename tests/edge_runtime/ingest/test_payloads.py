import csv
import json
import math
import re
from datetime import UTC
from pathlib import Path

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.artifact.file import save
from edge_runtime.config.file import load_config, load_plans
from edge_runtime.host.notices import Notices
from edge_runtime.ingest.fields import ABSENT, epoch, find, leaves
from edge_runtime.ingest.formats import FORMATS, BadPayload, decode
from edge_runtime.ingest.reader import Field, Layout, Reader
from edge_runtime.service.intake import Intake
from edge_runtime.service.router import Router
from edge_runtime.times import rfc3339
from tests.rig import pump, write_config

NOW = 1.8e9
PAGE = (Path(__file__).parents[3] / "docs/payloads.md").read_text()
RECIPES = {
    part.split("\n")[0]: re.findall(r"```\w+\n(.*?)```", part, re.S) for part in PAGE.split("\n### ")[1:]
}


def messages_of(text):
    return [re.sub(r"\n +", "\n", line).split(" ", 1) for line in re.split(r"\n(?=\S)", text.strip())]


def samples(folder, monitor, messages, channels=("flow", "pressure")):
    """(stream, time, values) for each sample that the service's router makes, and its counters."""
    made, streams, notices = [], {}, Notices()

    class Collector(Intake):
        def consume(self, samples):
            made.extend((self.name, time, [None if v != v else v for v in row]) for time, row in samples)

    def stream(feed, name):
        return streams.setdefault(name, Collector(name, feed, notices))

    config = load_config(write_config(folder, monitor=monitor, artifact=pump(channels)))
    router = Router([plan.feed for plan in load_plans(config)], config.topics, 1 << 20, notices, stream)
    for topic, payload in messages:
        router.route(topic.encode(), payload if type(payload) is bytes else payload.encode(), False, NOW)
    for collector in streams.values():
        collector.consume(collector.assembler.flush())
    return made, +notices.counters


def read(payload, form="json", **layout):
    fields = [Field(0, "a", "a"), Field(1, "b", "b")]
    return Reader(Layout(form, **layout), fields, 2, lambda *_: None).read(payload, NOW)


@pytest.mark.parametrize("name", RECIPES)
def test_each_recipe_in_the_docs_gives_its_samples(name, tmp_path):
    monitor, messages, table = RECIPES[name]
    header, *rows = csv.reader(table.splitlines())
    made, _ = samples(tmp_path, monitor, messages_of(messages), header[2:])
    assert [(stream, "" if time == NOW else rfc3339(time), values) for stream, time, values in made] == [
        (stream, time, [float(cell) if cell else None for cell in cells]) for stream, time, *cells in rows
    ]


def test_all_recipes_run_side_by_side_in_one_service(tmp_path, rig):
    tables, expected = "topic = 'unused'\n", 0
    for index, (monitor, _, table) in enumerate(RECIPES.values()):
        header, *rows = csv.reader(table.splitlines())
        save(pump(header[2:], name=f"m{index}"), tmp_path / f"{index}.cusum")
        tables += f'[[monitor]]\nartifact = "{index}.cusum"\n{monitor}'
        expected += len(rows)
    rig.configure(tables)
    rig.start()
    for _, messages, _ in RECIPES.values():
        for topic, payload in messages_of(messages):
            rig.send(payload, topic=topic)
    assert len(RECIPES) == 10
    rig.counted(samples=expected, bad_messages=0, bad_times=0, internal_errors=0)


@pytest.mark.parametrize(
    "value", ["true", "null", "NaN", "1e999", "-Infinity", '"n/a"', "[1]", "{}", "9" * 400]
)
def test_what_is_no_number_is_a_missing_reading(value, tmp_path):
    made, counters = samples(tmp_path, 'topic = "t"', [("t", f'{{"flow": {value}, "pressure": "4.5"}}')])
    assert made == [("pump", NOW, [None, 4.5])]
    assert counters["bad_readings"] == 1


def test_a_switch_counts_as_one_or_zero(tmp_path):
    monitor = 'topic = "t"\nchannels.flow = { topic = "on", switch = true }\nchannels.pressure.switch = true'
    made, _ = samples(tmp_path, monitor, [("on", "OFF"), ("t", '{"pressure": true}')])
    assert made == [("pump", NOW, [0, 1])]


def test_a_batch_sorted_by_tag_is_taken_in_order_of_time_and_only_once(tmp_path):
    batch = json.dumps(
        [{"id": name, "v": t, "ts": 1e9 + t} for name in ("flow", "other", "pressure") for t in range(300)]
    )
    made, _ = samples(tmp_path, 'topic = "t"\nname_field = "id"\nvalue_field = "v"', [("t", batch)] * 3)
    assert [values for _, _, values in made] == [[t, t] for t in range(300)]


def test_channels_may_pick_their_own_records(tmp_path):
    monitor = 'topic = "t"\nformat = "line"\n[monitor.channels]\n' + "".join(
        f'{name} = {{ field = "value", where = {{ name = "{name}" }} }}\n' for name in ("flow", "pressure")
    )
    lines = "pressure value=4 1000\r\n# remark\n\nflow value=31 1000\nother value=0 1000\n"
    assert samples(tmp_path, monitor, [("t", lines)])[0] == [("pump", 1000, [31, 4])]


def test_a_record_without_its_tag_does_not_cost_the_batch(tmp_path):
    lines = "cpu idle=97\npump flow=1,pressure=1\npump,unit=p1 flow=31,pressure=4"
    made, counters = samples(
        tmp_path, 'topic = "t"\nformat = "line"\nstream_fields = ["tags.unit"]', [("t", lines)]
    )
    assert (made, counters["bad_messages"]) == ([("pump:p1", NOW, [31, 4])], 1)


def test_senml_times_may_be_relative_and_values_have_a_base():
    pack = b'[{"bv":10,"n":"a","v":1,"t":-5},{"n":"b","v":2}]'
    assert decode("senml", pack, NOW) == [{"n": "a", "v": 11, "t": NOW - 5}, {"n": "b", "v": 12, "t": NOW}]


@pytest.mark.parametrize(
    ("pack", "values"),
    [
        ('[{"n":"volt","t":0,"v":3},{"n":"volt","t":-10,"v":2},{"n":"volt","t":-20,"v":1}]', [1, 2, 3]),
        ('[{"n":"volt","v":3},{"n":"volt","t":-10,"v":2},{"n":"volt","t":-20,"v":1}]', [1, 2, 3]),
        ('[{"n":"volt","v":3},{"n":"volt","v":3}]', [3, 3]),
        ('[{"bn":"volt","bt":1772359200,"bv":12.5,"t":1,"v":0.1},{"t":2}]', [12.6, 12.5]),
        ('[{"bn":"volt","bv":12.5},{"v":0.5}]', [13]),
        ('[{"n":"volt","bs":100,"s":5}]', [105]),
        ('[{"n":"volt","bv":1,"bs":100,"v":2,"s":5}]', [3]),
        ('[{"n":"volt","vd":"aGk"},{"n":"volt"}]', [None, None]),
    ],
)
def test_senml_records_are_resolved_as_its_rfc_says(tmp_path, pack, values):
    made, counters = samples(tmp_path, 'topic = "t"\nformat = "senml"', [("t", pack)], ["volt"])
    assert ([row for _, _, (row,) in made], counters["bad_readings"]) == (values, values.count(None))


@pytest.mark.parametrize(
    "stamp",
    [1772359200, 1772359200000, 1772359200e6, 1772359200 * 10**9, "1772359200", "2026-03-01 11:00:00+01:00"],
)
def test_time_stamps_are_read_in_any_usual_unit(stamp):
    assert epoch(stamp, UTC) == 1772359200


def test_a_bad_time_stamp_costs_no_sample(tmp_path):
    made, counters = samples(tmp_path, 'topic = "t"', [("t", '{"time": "noon", "flow": 1, "pressure": 2}')])
    assert (made, counters["bad_times"]) == ([("pump", NOW, [1, 2])], 1)


@pytest.mark.parametrize(
    ("form", "nest"), [("json", lambda d: json.dumps(d).encode()), ("msgpack", msgpack.packb)]
)
def test_nesting_is_limited_exactly(form, nest):
    document = ['"[{' * 40 + "\\"]
    for _ in range(31):
        document = {"a": document}
    assert decode(form, nest(document), NOW) == document
    with pytest.raises(BadPayload, match="nested more than 32"):
        decode(form, nest([document]), NOW)


finite = st.floats(allow_nan=False, allow_infinity=False)
keys = st.sampled_from(["a", "b", "n", "v", "t", "bt", "bn", "bv", "time", "list", "a.b", "0"])
documents = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(keys, inner, max_size=5),
    max_leaves=12,
)
lines = st.text(' ,="\\\nab1i#', max_size=25).map(lambda text: f"m a={text}".encode())
payloads = (
    st.binary() | lines | documents.map(msgpack.packb) | documents.map(lambda d: json.dumps(d).encode())
)


@given(payloads, st.integers(1, 200))
def test_any_payload_gives_sound_readings_or_a_refusal(payload, cut):
    layouts = [{}, {"records": "list", "name_field": "n", "value_field": "v", "time_field": "t"}]
    for form, layout, content in [
        (f, x, c) for f in FORMATS for x in layouts for c in (payload, payload[:cut])
    ]:
        try:
            reports = read(content, form, **layout)
        except BadPayload:
            continue
        for _, time, readings in reports:
            assert time is None or rfc3339(time)
            values = readings if type(readings) is tuple else readings.values()
            assert all(isinstance(value, int | float) and not math.isinf(value) for value in values)


@given(finite, finite, st.integers(10**9, 2 * 10**9))
def test_every_format_gives_the_same_readings(a, b, time):
    document = {"a": a, "b": b, "time": time}
    for form, payload in [("json", json.dumps(document).encode()), ("msgpack", msgpack.packb(document))]:
        ((_, stamp, readings),) = read(payload, form)
        assert (stamp, readings[0], readings[1]) == (time, a, b)
    (record,) = decode("line", f"m a={a!r},b={b!r} {time}".encode(), NOW)
    assert (record["fields"], record["timestamp"]) == ({"a": a, "b": b}, time)


@given(st.text(' ,="\\x', min_size=1, max_size=6))
def test_line_protocol_escapes_are_undone(text):
    name, quoted = re.sub(r"([ ,=\\])", r"\\\1", text), re.sub(r'(["\\])', r"\\\1", text)
    (record,) = decode("line", f'{name},{name}={name} {name}="{quoted}"'.encode(), NOW)
    assert record == {"name": text, "tags": {text: text}, "fields": {text: text}, "timestamp": None}


@given(st.dictionaries(keys, documents))
def test_every_field_that_is_listed_can_be_found(document):
    assert all(find(document, path) is not ABSENT for path, _ in leaves(document))
