"""One invented recording of two channels, in the shapes of loggers, meters and historians."""

from datetime import UTC, datetime, timedelta

import numpy as np

ROWS = 60
START = datetime(2026, 3, 17, 9, tzinfo=UTC)
STEP = timedelta(minutes=30)
MOMENTS = [START + STEP * row for row in range(ROWS)]
TIMES = np.array([moment.timestamp() for moment in MOMENTS])
VALUES = (np.random.default_rng(7).normal(0, 0.3, (ROWS, 2)) + np.array([20, 40])).round(2)
T = "{t:%Y-%m-%d %H:%M:%S}"


def table(head, line, rows=range(ROWS), ahead=0):
    """`line` may use the time t, the next time e, the readings a and b, the row n, and t's numbers."""
    lines = []
    for row in rows:
        t, (a, b) = MOMENTS[row] + timedelta(hours=ahead), VALUES[row]
        seconds = 3600 * t.hour + 60 * t.minute
        numbers = {"hhmm": 100 * t.hour + t.minute, "sod": seconds, "part": seconds / 86400, "min": 30 * row}
        numbers |= {"serial": int(t.timestamp() // 86400) + 25569, "hours": row / 2, "whole": row // 2}
        lines.append(line.format(t=t, e=t + STEP, a=a, b=b, n=row + 1, odd=30 * (row % 2), **numbers))
    return "".join(f"{text}\n" for text in [*([head] if head else []), *lines])


def _padded(text, width):
    return "".join(line + "," * (width - 1 - line.count(",")) + "\n" for line in text.splitlines())


PLAIN, SWAPPED = T + ",{a},{b}", T + ",{b},{a}"
FIRST, SECOND = range(25), range(25, ROWS)
_STATION = "TOA5,Mast,CR300,77,Std.10,CPU:m.CR3,411,Half\nTIMESTAMP,A,B\nTS,Volts,arb\n,Avg,Smp"
_SETTINGS = "Input,Label,Type,Range,Gain,Offset\n" + "".join(
    f"{n},probe {n},PT100,200,1,0\n" for n in range(1, 81)
)
_NAMED_SETTINGS = "Ch,Type,Range,Filter,Alarm,Unit\nA,TC_K,Auto,Off,None,degC\nB,DC,Auto,Off,None,V\n"

# Each gives the channels A and B, at TIMES.
PLAIN_NAMES = {
    "station line": table(_STATION, PLAIN),
    "station line, saved by a spreadsheet": _padded(table(_STATION, PLAIN), 8),
    "station line, with tabs": table(_STATION, PLAIN).replace(",", "\t"),
    "units that look like names": table(_STATION.partition("\n")[2], PLAIN),
    "station line and unknown time name": table("Logger,Mast,X1,v2,prog\nWhen,A,B", PLAIN),
    "title as wide as the table": table("Site,North,Hall\nTime,A,B", PLAIN),
    "settings longer than the data": table(_SETTINGS + "\nTime,A,B", PLAIN),
    "settings of words": table(_NAMED_SETTINGS + "Time,A,B", PLAIN),
    "settings of words, padded": _padded(table(_NAMED_SETTINGS + "Stamp,A,B\n,°C,V", PLAIN), 6),
    "settings as wide as the data": table("Input,Low,High\nA,0,100\nB,0,50\n\nTime,A,B", PLAIN),
    "settings with dates": table(
        "Probe,Calibrated,Gain,By\nA,2025-01-13,1.01,x\nB,2025-01-14,0.99,x\nC,2025-01-15,1,x\nTime,A,B",
        PLAIN,
    ),
    "settings with semicolons": table("Name;Wert\nIntervall;1800\nKanäle;2\nZeit;A;B", T + ";{a};{b}"),
    "statistics above": table(",A,B\nMin,19,39\nMax,21,41\nMean,20,40\n\nTime,A,B", PLAIN),
    "columns for rare events": table("Logger,X\nTime,A,B,Attached,Detached,Stopped,End", PLAIN + ",,,,"),
    "hash column": table("Plot: cellar\n#,Time,A,B", "{n}," + PLAIN),
    "hash column with units": table("#;Zeit;A;B\n;;°C;%", "{n};" + T + ";{a};{b}"),
    "header and units as remarks": table(
        "#YY  MM DD hh mm  A  B\n#yr  mo dy hr mn degC  hPa", "{t:%Y %m %d %H %M}  {a}  {b}"
    ),
    "header again": table("Time,A,B", PLAIN, FIRST) + table("Time,A,B", PLAIN, SECOND),
    "header again, swapped": table("Time,A,B", PLAIN, FIRST) + table("Time,B,A", SWAPPED, SECOND),
    "header again, time last": table("Time,A,B", PLAIN, FIRST) + table("A,B,Time", "{a},{b}," + T, SECOND),
    "header again, soon": table("Time,A,B", PLAIN, range(1)) + table("Time,B,A", SWAPPED, range(1, ROWS)),
    "header again, with its station": table(_STATION, PLAIN, FIRST) + table(_STATION, PLAIN, SECOND),
    "header again, with its start": table("Started,2026-03-17 09:00\nTime,A,B\n,V,V", PLAIN, FIRST)
    + table("\nStarted,2026-03-17 21:30\nTime,A,B\n,V,V", PLAIN, SECOND),
    "header again, with no rows": table("Time,A,B\nTime,A,B", PLAIN, FIRST)
    + table("Time,A,B\nTime,A,B", PLAIN, SECOND)
    + "Time,A,B\n",
    "a block for each channel": table("Time,A", T + ",{a}") + table("\nTime,B", T + ",{b}"),
    "a titled block for each channel": table("A\nTime,Value", T + ",{a}")
    + table("\nB\nTime,Value", T + ",{b}"),
    "zone in the name": table('"Time, GMT+05:30",A,B', PLAIN, ahead=5.5),
    "zone in brackets": table("Timestamp (UTC-7),A,B", PLAIN, ahead=-7),
    "zone as letters": table("Zeit [MEZ],A,B", PLAIN, ahead=1),
    "zone as a place": table("Date/Time (America/New_York),A,B", PLAIN, ahead=-4),
    "zone in the units": table("Time,A,B\nUTC+2,°C,%", PLAIN, ahead=2),
    "zone in a title": table("Time zone:,UTC+01:00\nTime,A,B", PLAIN, ahead=1),
    "zone over the clock": table("Date,Time (EST),A,B", "{t:%F,%R},{a},{b}", ahead=-5),
    "zone in a column": table("Time,tz,A,B", T + ",EST,{a},{b}", ahead=-5),
    "zone in each cell": table("Time,A,B", "{t:%d.%m.%Y %H:%M}-05:00,{a},{b}", ahead=-5),
    "zone in each ISO cell": table("Time,A,B", "{t:%FT%T}-10:00,{a},{b}", ahead=-10),
    "export date first": table("Date,Logged,A,B", "2026-04-01," + PLAIN),
    "stopwatch beside the time": table("Time,Timestamp,A,B", "{min}," + PLAIN),
    "good quality in every style": table("Time,A,A.Q,B,B_Status", T + ",{a},192,{b},Good"),
    "own times and qualities": table(
        "A Time,A,A Quality,B Time,B,B Quality", f"{T},{{a}},Good,{T},{{b}},Good"
    ),
    "own times and a gap": table("Time,A,,Time,B", f"{T},{{a}},,{T},{{b}}"),
    "unit beside each value": table("Time,A,Unit,B,Unit", T + ",{a},°C,{b},bar"),
    **{
        f"time as {head}: {cells}": table(f"{head};A;B", cells + ";{a};{b}")
        for head, cells in [
            ("Jahr;Monat;Tag;Stunde;Minute", "{t.year};{t.month};{t.day};{t.hour};{t.minute}"),
            ("DD;MM;YY;hh;mm;ss", "{t:%d;%m;%y;%H;%M;%S}"),
            ("Minute;Hour;Day;Month;Year", "{t:%M;%H;%d;%m;%Y}"),
            ("YEAR;MO;DY;HR;MN", "{t:%Y;%m;%d;%H;%M}"),
            ("Year;Month;Day;Time", "{t:%Y;%b;%d;%H:%M}"),
            ("Year;DOY;HHMM", "{t:%Y;%j};{hhmm}"),
            ("Year;Day;Time", "{t:%Y;%j};{hhmm}"),
            ("Date;Hour;Minute", "{t:%d/%m/%Y;%H;%M}"),
            ("Date;Time", "{t:%Y%m%d};{hhmm}"),
            ("Date;Time", "{t:%y-%m-%d;%H%M%S}"),
            ("Date;Time", "{t:%F};{sod}"),
            ("Date;Time", "{serial};{part}"),
            ("Date;Time", "{t:%Y%m%d;%H:%M}"),
            ("Date;Time;AM/PM", "{t:%m/%d/%Y;%I:%M;%p}"),
            ("Date;Weekday;Time", "{t:%F;%a;%T}"),
            ("Time;Date", "{t:%T;%d.%m.%Y}"),
            ("Datum;Von;Bis", "{t:%d.%m.%Y;%R};{e:%R}"),
            ("Datum;Zeit", "{t:%d.%m.%Y;%R} - {e:%R}"),
            ("Interval", "{t:%F %R}-{e:%R}"),
            ("Interval", "{t:%d/%m/%Y %R}–{e:%R}"),
            ("Period", "{t:%m/%d/%Y %I:%M %p} to {e:%I:%M %p}"),
            ("MTU", "{t:%d.%m.%Y %R} - {e:%d.%m.%Y %R}"),
            ("Time", "{t:%FT%TZ}/{e:%FT%TZ}"),
            ("Time", "{t:%Y%m%d%H%M}"),
            ("MESS_DATUM", "{t:%Y%m%d%H%M}"),
            ("Time", "{t:%F %H%M}"),
            ("Time", "{t:%d.%m.%Y %H.%M}"),
            ("Time", "{t:%d/%m/%Y %Hh%M}"),
            ("Time", "{t:%y/%m/%d %R}"),
            ("Time", "{t:%F %T}:000"),
            ("Time", "{t:%F %I:%M}"),
        ]
    },
}

# Each gives A and B every hour, from the even rows.
HOURLY = {
    f"{head}: {cells}": table(f"{head},A,B", cells + ",{a},{b}", range(0, ROWS, 2))
    for head, cells in [
        ("Time", "{t:%d/%m/%y %H}"),
        ("When", "{t:%d.%m.%Y} {t.hour}"),
        ("Time", "{t:%FT%H}"),
        ("Time", "{t:%FT%HZ}"),
        ("Time", "{t:%m/%d/%Y %I %p}"),
        ("Time", "{t:%d-%b-%Y %H}h"),
        ("Time", "{t:%Y%m%d %H}"),
        ("Time", "{t:%Y%m%d%H}"),
        ("Time", "{t:%F %H}-{t:%H}"),
        ("Date,Hour", "{t:%F},{t.hour}"),
        ("Date,Time", "{t:%F},{t.hour}"),
        ("Date,Time", "{t:%F},{hhmm}"),
        ("Fecha,Hora", "{t:%d/%m/%Y,%H}-{t:%H}"),
        ("year,month,day,hour", "{t:%Y,%m,%d,%H}"),
    ]
}

# Each gives A and B every 30 minutes, counted from 1970.
ELAPSED = {
    f"{head!r}: {cell}": table(head, cell + ",{a},{b}")
    for head, cell in [
        ("Time,A,B\n[min],[°C],[%]", "{min}"),
        ("t,A,B\nh,V,V", "{hours}"),
        ("Dauer,A,B\nmin,°C,l/h", "{min}"),
        ("Elapsed Time,A,B\n(hours),(K),(K)", "{hours}"),
        ("Time,A,B\nmin,1,pH", "{min}"),
        ("min,°C,bar\nTime,A,B", "{min}"),
        ("Time (hr),A,B", "{hours}"),
        ("Zeit/min,A,B", "{min}"),
        ("Minutes,A,B", "{min}"),
        ("ElapsedMinutes,A,B", "{min}"),
        ("Time,A,B", "{min} min"),
        ("Time,A,B", "{whole}:{odd:02}:00"),
    ]
}

# Each gives two channels whose names differ, and hold the words that follow the text.
REPEATED_NAMES = {
    "units below": (table("Time,Room,Room\n,°C,%RH", PLAIN), "Room (°C)", "Room (%RH)"),
    "letters above units": (table("Time,A,A\nUTC,°C,%", PLAIN), "A (°C)", "A (%)"),
    "words below": (table("Time;Pump;Pump\n;in;out", T + ";{a};{b}"), "in", "out"),
    "merged above units": (table("Time,Room,\n,[°C],[%]", PLAIN), "Room (°C)", "Room (%)"),
    "groups above": (table(",Hall,Roof\nTime,Temp,Temp", PLAIN), "Hall", "Roof"),
    "second row below": (table("Time,T1,T1\n,°C,°C\n,Min,Max", PLAIN), "Min", "Max"),
}
