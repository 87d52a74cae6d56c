"""One small recording, and the ways in which programs export it."""

import gzip
import io
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pandas as pd

from designer.recordings import read_recording

CHANNELS = ("flow", "Druck µ", "current")
START = datetime(2026, 3, 14, 23, 58, tzinfo=UTC)
MOMENTS = [START + timedelta(seconds=10 * row) for row in range(30)]
TIMES = np.array([moment.timestamp() for moment in MOMENTS])
VALUES = (np.random.default_rng(1).normal(size=(30, 3)) * [40, 1, 0.1] + [1200, 0, 2]).round(2)
ISO = "%Y-%m-%dT%H:%M:%SZ"


def wide(separator=",", time=ISO, number=str, header=("time", *CHANNELS), order=range(30)):
    stamp = time if callable(time) else lambda moment: moment.strftime(time)
    rows = [header] + [(stamp(MOMENTS[row]), *map(number, VALUES[row].tolist())) for row in order]
    return "".join(separator.join(row) + "\n" for row in rows)


def long(header, line, time=ISO, channels=range(3)):
    """Channel after channel, as most exporters write."""
    rows = [
        line.format(name=CHANNELS[channel], value=values[channel], time=moment.strftime(time), table=channel)
        for channel in channels
        for moment, values in zip(MOMENTS, VALUES, strict=True)
    ]
    return "\r\n".join([header, *rows, ""])


def influx(channels=range(3), tags=",unit", tag_values=",p1"):
    header = (
        "#group,false,false,true,true,false,false,true,true\r\n"
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\r\n"
        f"#default,_result,,,,,,,\r\n,result,table,_start,_stop,_time,_value,_field,_measurement{tags}"
    )
    line = ",,{table},2026-03-01T00:00:00Z,2026-04-01T00:00:00Z,{time},{value},{name},pump" + tag_values
    return long(header, line, channels=channels)


def comma(value):
    return str(value).replace(".", ",")


def frame():
    return pd.DataFrame(VALUES, pd.DatetimeIndex(MOMENTS, name="time"), CHANNELS)


def workbook(*sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Exported by the night shift"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Pump 1"], [], ["Zeit", *CHANNELS]):
            sheet.append(row)
        for moment, values in zip(MOMENTS, VALUES.tolist(), strict=True):
            sheet.append([moment.replace(tzinfo=None), *values])
        sheet.cell(60, 7).number_format = "0.00"
    book.save(content)
    return content.getvalue()


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in names:
            archive.writestr(name, wide())
    return content.getvalue()


def staggered():
    rows = [
        f"{moment:{ISO}}," + ",".join(str(value) if place == channel else "" for place in range(3))
        for moment, values in zip(MOMENTS, VALUES, strict=True)
        for channel, value in enumerate(values)
    ]
    return "\n".join([",".join(["Time", *CHANNELS]), *rows])


def paired():
    rows = [
        ";".join(f"{moment:%d.%m.%Y %H:%M:%S};{comma(value)}" for value in values)
        for moment, values in zip(MOMENTS, VALUES, strict=True)
    ]
    return "\n".join([";".join(f'"{name} Time";"{name} ValueY"' for name in CHANNELS), *rows])


def _under_header(line):
    return wide().replace("\n", f"\n{line}\n", 1)


_EXCEL = "Pumpe 1;;;\n;;;\n" + wide(";", "%d.%m.%Y %H:%M:%S", comma, ("Zeit", *CHANNELS)) + ";;;\n;;;\n"
_HISTORIAN = "Tagname,TimeStamp,Value,DataQuality", "{name},{time},{value},Good", "%m/%d/%Y %I:%M:%S %p"

SAME = {
    "clean": wide,
    "grafana units": lambda: "\ufeff" + wide(time="%Y-%m-%d %H:%M:%S", number="{} °C".format),
    "grafana for excel": lambda: ("sep=\t\n" + wide("\t")).encode("utf-16"),
    "grafana sep line": lambda: "\ufeffsep=,\r\n" + wide(time=lambda m: f"{m.timestamp() * 1000:.0f}"),
    "grafana outer join": staggered,
    "grafana labels": lambda: wide(header=("Time", *(f'"{name} {{a=""1"", b=""2""}}"' for name in CHANNELS))),
    "influx": influx,
    "influx of home assistant": lambda: long(
        ",result,table,_time,_value,_field,_measurement,entity_id",
        ",,{table},{time},{value},value,u{table},{name}"
    ),
    "historian with validity": lambda: long(
        "VarName;TimeString;VarValue;Validity;Time_ms", "{name};{time};{value};1;46095998611,1", "%d.%m.%Y %T"
    ),
    "a time for each channel": paired,
    "both decimal marks": lambda: wide(";", order=range(20)) + wide(";", number=comma, order=range(20, 30)),
    "totals beside a margin": lambda: "".join(f",{line}\n" for line in [*wide().splitlines(), "Total,1,2,3"]),
    "influx tables": lambda: influx([0, 1]) + "\r\n" + influx([2], ",site,unit", ",north,p1") + "\r\n",
    "influx pivoted": lambda: wide(time=f",,0,{ISO}", header=("", "result", "table", "_time", *CHANNELS)),
    "home assistant": lambda: long("entity_id,state,last_changed", "{name},{value},{time}", "%FT%T.000Z"),
    "historian": lambda: "[Tags]\nTagname,Text,Type,Lo,Hi\nflow,Out,Int,0,9\n[Data]\n" + long(*_HISTORIAN),
    "long with other names": lambda: long("Wann;Was;Wieviel", "{time};{name};{value}"),
    "excel csv": lambda: _EXCEL.encode("cp1252"),
    "xlsx": lambda: workbook("Log"),
    "parquet": lambda: frame().to_parquet(),
    "parquet long": lambda: frame().melt(ignore_index=False).astype({"variable": "category"}).to_parquet(),
    "pandas with index": lambda: frame().reset_index().to_csv(),
    "gzip": lambda: gzip.compress(wide().encode()),
    "zip": lambda: zipped("pump.csv"),
    "utf-16 without mark": lambda: wide().encode("utf-16-le"),
    "utf-32": lambda: wide().encode("utf-32"),
    "old mac lines": lambda: wide().replace("\n", "\r"),
    "bars": lambda: wide("|"),
    "spaces and quotes": lambda: wide(", ", number='"{}"'.format),
    "trailing separators": lambda: wide().replace("\n", ",\n").replace(",\n", "\n", 1),
    "remarks": lambda: "# Exported: 2026-03-15\nDate,2026-03-15\n" + _under_header("# on") + "# end",
    "header as a remark": lambda: "# " + wide(),
    "group names": lambda: "When,Pump,,Motor\n" + wide(),
    "units row": lambda: _under_header("UTC,l/min,bar,A"),
    "empty row": lambda: wide().replace("\n2026-03-15T00:00:00Z", "\n,,,\n \n2026-03-15T00:00:00Z"),
    "stray spelling": lambda: long("time,tag,value", "{time},{name},{value}").replace("flow", " FLOW", 1),
    "totals": lambda: wide() + "\nTotal,1,2,3\n",
    "joined exports": lambda: wide(order=range(15, 30)) + wide(order=range(15)),
    "newest first": lambda: wide(order=range(29, -1, -1)),
    "shuffled": lambda: wide(order=np.random.default_rng(2).permutation(30)),
    "thousands commas": lambda: wide(number='"{:,}"'.format),
    "thousands points": lambda: wide(";", number=lambda v: f"{v:,}".translate(str.maketrans(".,", ",."))),
    "typographic": lambda: wide(number=lambda v: f"{v:,}".replace(",", "\u202f").replace("-", "−")),
    "accountants": lambda: wide(number=lambda v: str(v) if v >= 0 else f"({-v})"),
    "date and time apart": lambda: wide(time="%d/%m/%Y,%H:%M:%S", header=("Date", "Time", *CHANNELS)),
    "epoch seconds": lambda: wide(time=lambda m: str(m.timestamp())),
    "epoch nanoseconds": lambda: wide(time=lambda m: f"{m.timestamp() * 1e9:.0f}", header=("n", *CHANNELS)),
    "serial days": lambda: wide(time=lambda m: f"{m.timestamp() / 86400 + 25569:.10f}"),
    "offsets": lambda: wide(time=lambda m: f"{m + timedelta(hours=5.5):%d.%m.%Y %H:%M:%S} +0530"),
    "zone name": lambda: wide(time=lambda m: f"{m + timedelta(hours=1):%a %b %d %H:%M:%S CET %Y}"),
    "midnight left out": lambda: wide(time="%d.%m.%y %H:%M:%S").replace(" 00:00:00", ""),
    **{
        f"dates as {time}": lambda time=time: wide(";", time)
        for time in (
            "%Y/%m/%d %H:%M:%S", "%d-%b-%y %H:%M:%S.%f", "%B %d, %Y %I:%M:%S %p", "%Y%m%dT%H%M%SZ",
            "%Y%m%d%H%M%S", "%H:%M:%S %m/%d/%y", "%d.%m.%Y %H.%M.%S", "%Y-%m-%d %H:%M:%S,000 UTC",
        )
    },
}  # fmt: skip


def read(content, *options, **asked):
    """Text or bytes, read as a recording."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, *options, **asked)
