import math

import pytest

from edge_runtime.ingest.values import read_value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-1.5e3", (-1500, "")),
        (" 12,5\r\n", (12.5, "")),
        ("1.234", (1.234, "")),
        ("0,123", (0.123, "")),
        ("1.234.567", (1234567, "")),
        ("1,234.5 kWh", (1234.5, "kWh")),
        ("1\u202f234,5", (1234.5, "")),
        ("−3,5\u00a0°C", (-3.5, "°C")),
        ("14.5V", (14.5, "V")),
        ("7 m³/h", (7, "m3/h")),
        ("1450 1/min", (1450, "1/min")),
        ("(2.5)", (-2.5, "")),
        ("Off", (0, "")),
    ],
)
def test_a_number_however_it_is_written(text, value):
    assert read_value(text) == value


@pytest.mark.parametrize("text", ["", "nan", "-INF", "None", "unavailable", "#DIV/0!", "---"])
def test_a_word_for_missing_is_nan(text):
    assert math.isnan(read_value(text)[0])


@pytest.mark.parametrize(
    "text",
    [
        "ERR",
        "1,234",
        "1,2,3",
        "1;2",
        "0x1F",
        "10²",
        "1½",
        "1e999",
        "10:30",
        "2026-03-01",
        "1_000",
        "٣",
        "9" * 999,
    ],
)
def test_what_is_no_sure_number_is_not_read(text):
    assert read_value(text) is None


def test_the_caller_says_what_the_text_cannot():
    assert read_value("1.234", decimal=",") == read_value("1,234", decimal=".") == (1234, "")
    assert read_value("on", switch=False) is None
