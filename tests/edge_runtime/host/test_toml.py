import pytest

from designer.spec.files import read_toml as read_spec
from edge_runtime.config.file import load_config
from edge_runtime.errors import CusumError
from tests.rig import write_config


@pytest.mark.parametrize("read", [read_spec, load_config])
@pytest.mark.parametrize(
    ("content", "words"),
    [
        (
            'a = 1\nname = "温度"'.encode("shift_jis"),
            "line 2 is not UTF-8.*Shift-JIS.*Save the file as UTF-8",
        ),
        ('name = "ポンプ表"'.encode("shift_jis"), "not UTF-8"),
        ('name = "насос"'.encode("cp1251"), "not UTF-8"),
        (b'```toml\nname = "a"\n```\n', "line 1 is a Markdown fence"),
        (b'name = "a"\n```', "line 2 is a Markdown fence"),
        (b"a." * 20_000 + b"a = 1", "nested more than 24"),
        (b"[" + b'"a" . ' * 20_000 + b"a]", "nested more than 24"),
        (b"x = {" + b"'a'." * 20_000 + b"a = 1}", "nested more than 24"),
        (b"a.b.c.d.e = 1\n" * 60_000, "over 200,000 dots"),
        (b"field = sensor.power # W", 'in quotes, as in "sensor.power"'),
        (b'channels = ["a", sensor.power]', 'in quotes, as in "sensor.power"'),
        (b"channels = [\n  sensor.power,\n]", 'in quotes, as in "sensor.power"'),
        (b"flow rate = 1", "name with spaces or signs in quotes"),
        (b"x = True", "small letters"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_cause_is_named_alike_in_specs_and_configs(tmp_path, read, content, words):
    (tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(CusumError, match=words):
        read(tmp_path / "a.toml")


def test_comments_and_strings_may_hold_anything(tmp_path):
    dots = "1." * 99
    (tmp_path / "a.toml").write_bytes(
        f'# 温度、{dots}\na = "{dots}"\nb = """\n"{dots}"""'.encode("shift_jis")
    )
    assert read_spec(tmp_path / "a.toml") == {"a": dots, "b": f'"{dots}'}


def test_a_line_of_a_config_is_never_repeated(tmp_path):
    with pytest.raises(CusumError) as refusal:
        load_config(write_config(tmp_path, broker="password = hunter2.secret"))
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "lines", ['[monitor.channels]\nsensor.power = "p"', '[monitor.channels.sensor.power]\ntopic = "p"']
)
def test_a_dotted_channel_in_a_config_needs_quotes(tmp_path, lines):
    with pytest.raises(CusumError, match=r'put it in quotes: "sensor\.power"'):
        load_config(write_config(tmp_path, monitor=lines))


@pytest.mark.parametrize(
    "text",
    [
        'channels = ["sensor.power"]\n[normal]\nmean = { sensor.power = 3 }',
        'channels = ["plc.power"]\n[normal.mean]\nplc.power = 3',
        "[channel.sensor.power]\nrise = 3",
    ],
)
def test_a_dotted_channel_in_a_spec_needs_quotes(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(CusumError, match=r'put it in quotes: "\w+\.power"'):
        read_spec(tmp_path / "a.toml")


def test_a_channel_may_be_called_sensor(tmp_path):
    (tmp_path / "a.toml").write_text("[channel.sensor]\nrise = 3")
    assert read_spec(tmp_path / "a.toml") == {"channel": {"sensor": {"rise": 3}}}
