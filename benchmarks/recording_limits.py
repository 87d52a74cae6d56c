"""Time and memory of `cusum-design preview` on files at and past each limit of size.

python -m benchmarks.recording_limits [WORD]...   (only the files with one of these words in their name)
"""

import gzip
import io
import lzma
import multiprocessing
import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

START = 1772359200
MB = 1_000_000


def table(rows, columns=2):
    lines = ["time," + ",".join(f"c{column}" for column in range(columns))]
    for row in range(rows):
        cells = (f"{(row * 7 + column) % 97}.5" for column in range(columns))
        lines.append(f"{START + row},{','.join(cells)}")
    return "\n".join([*lines, ""]).encode()


def parquet(columns, groups, **options):
    import pyarrow as pa
    from pyarrow import parquet

    content, group = io.BytesIO(), pa.table(columns(pa))
    with parquet.ParquetWriter(
        content, group.schema, compression="zstd", store_schema=False, **options
    ) as file:
        for _ in range(groups):
            file.write_table(group)
    return content.getvalue()


def workbook(blocks):
    """`blocks` are the XML of the sheet's rows."""
    import openpyxl

    empty, content = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(empty)
    with (
        zipfile.ZipFile(empty) as old,
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            if "worksheets/" not in name:
                new.writestr(name, old.read(name))
        with new.open("xl/worksheets/sheet1.xml", "w") as sheet:
            sheet.write(
                b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
            )
            sheet.writelines(blocks)
            sheet.write(b"</sheetData></worksheet>")
    return content.getvalue()


def sheet_rows(numbers, row=b'<row r="%d"><c><v>1</v></c></row>'):
    return b"".join(row % number for number in numbers)


def long_text(pa):
    codes = pa.repeat(0, 5000)
    return {"a": codes, "note": pa.DictionaryArray.from_arrays(codes, ["x" * MB])}


FILES = {
    "line of 100 MB, first": lambda: b"1," * (50 * MB),
    "line of 100 MB, later": lambda: table(1000) + b"7" * (100 * MB) + b"\n" + table(5),
    "quoted cell of 100 MB": lambda: table(1000) + b'1,2,"' + b"seven\n" * (17 * MB) + b'"\n',
    "JSON of 100 MB in one line": lambda: b"[" + b"[1,2]," * (17 * MB) + b"[1,2]]",
    "100,000 columns": lambda: table(20, 100_000),
    "10,000 columns": lambda: table(100, 9_999),
    "10,000 series": lambda: (
        b"time,tag,value\n"
        + b"".join(b"%d,c%d,%d.5\n" % (START + n // 10_000, n % 10_000, n % 97) for n in range(200_000))
    ),
    "5 million uneven rows": lambda: table(100) + b"1,2\n" * (5 * MB),
    "490,000 uneven rows": lambda: table(100) + b"".join(b"%d,2\n" % (START + n) for n in range(490_000)),
    "100,000 repeated headers": lambda: b"".join(
        b"Logger,X\ntime,a\n%d,1\n%d,2\n" % (START + n, START + n + 1) for n in range(0, 200_000, 2)
    ),
    "gzip of 5 GB": lambda: gzip.compress(b"time,a\n") + gzip.compress(b"1,2\n" * (25 * MB)) * 50,
    "gzip of 16 MiB of ones": lambda: gzip.compress(b"a\n" + b"1\n" * (8 * MB)),
    "xz of 5 GB": lambda: lzma.compress(b"1,2\n" * (25 * MB), preset=0) * 50,
    "Parquet of 4 GB of numbers": lambda: parquet(lambda pa: {"a": pa.repeat(1.5, 5 * MB)}, 100),
    "Parquet of 5 GB of one text": lambda: parquet(long_text, 1),
    "Parquet of 5 GB of prefixes": lambda: parquet(
        lambda pa: {"a": pa.repeat(1.5, 500), "note": pa.repeat("x" * MB, 500)},
        10,
        use_dictionary=False,
        column_encoding={"note": "DELTA_BYTE_ARRAY"},
    ),
    "workbook of 20 million rows": lambda: workbook(
        sheet_rows(range(n, n + MB)) for n in range(1, 20 * MB, MB)
    ),
    "workbook with a row 20 million": lambda: workbook([sheet_rows([1, 2, 3, 20 * MB])]),
    "workbook with far cells": lambda: workbook(
        [sheet_rows(range(1, 400)), sheet_rows(range(400, 99_000), b'<row><c r="XFD%d"><v>1</v></c></row>')]
    ),
    "TOML key with 20,000 dots": lambda: b"a." * 20_000 + b"a = 1\n",
}


def write(name, path):
    path.write_bytes(FILES[name]())


def main(words):
    print(f"{'file':32}{'MB':>7}{'wall s':>8}{'CPU s':>7}{'peak MiB':>10}  result")
    with TemporaryDirectory() as folder:
        for name in (name for name in FILES if not words or any(word in name for word in words)):
            path = Path(folder, "file.toml" if "TOML" in name else "file")
            writer = multiprocessing.Process(
                target=write, args=(name, path)
            )  # so that this process stays small
            writer.start()
            writer.join()
            command = [sys.executable, "-c", "from designer.cli import main; main()"]
            command += ["compile" if "TOML" in name else "preview", str(path)]
            start = time.monotonic()
            with open(Path(folder, "log"), "w+") as log:
                child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
                _, status, used = os.wait4(child.pid, 0)
                log.seek(0)
                result = log.read().rpartition(f"{path}: ")[2].strip()[:70] if status else "read"
            print(
                f"{name:32}{path.stat().st_size / MB:7.1f}{time.monotonic() - start:8.1f}"
                f"{used.ru_utime + used.ru_stime:7.1f}{used.ru_maxrss / 1024:10,.0f}  {result}",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
