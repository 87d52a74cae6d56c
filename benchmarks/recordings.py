"""Time and memory of reading recordings of 1 and 10 million rows, beside pandas on the same files.

python -m benchmarks.recordings [ROWS]...
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from designer.recordings import read_recording

CHANNELS = [f"sensor{number}" for number in range(8)]
START = 1772359200


def write(path, shape, rows):
    random = np.random.default_rng(0)

    def values():
        return pa.array(random.normal(50, 5, rows).round(3))

    seconds = START + np.arange(rows) // (len(CHANNELS) if shape == "long" else 1)
    times = pa.array(seconds, pa.timestamp("s"))
    if shape == "wide":
        table = {"time": times} | {name: values() for name in CHANNELS}
    elif shape == "excel":
        table = {"time": pc.strftime(times, "%d.%m.%Y %H:%M:%S")}
        table |= {name: pc.replace_substring(values().cast(pa.string()), ".", ",") for name in CHANNELS}
    else:
        table = {
            "time": times,
            "tag": pa.array(CHANNELS).take(np.arange(rows) % len(CHANNELS)),
            "value": values(),
        }
    options = csv.WriteOptions(delimiter=";" if shape == "excel" else ",", quoting_style="none")
    csv.write_csv(pa.table(table), path, options)


def ours(path, shape):
    return read_recording(path, hold="auto").values


def peer(path, shape):
    """pandas, told the separator, decimal mark and date format, which the reader has to find."""
    excel = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"} if shape == "excel" else {}
    table = pd.read_csv(path, parse_dates=["time"], index_col="time", **excel)
    return (table.pivot(columns="tag", values="value") if shape == "long" else table).to_numpy()


def measure(reader, path, shape):
    start = time.process_time()
    values = reader(path, shape)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.process_time() - start, peak, values.sum()


def main(sizes):
    print("shape        rows  file MB   CPU s  peak MiB   pandas: CPU s  peak MiB   CPU ratio")
    fresh = {"mp_context": multiprocessing.get_context("spawn"), "max_tasks_per_child": 1}
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, **fresh) as pool:
        path = Path(folder, "recording.csv")
        for shape in ("wide", "excel", "long"):
            for rows in sizes:
                pool.submit(write, path, shape, rows).result()
                own, other = (pool.submit(measure, reader, path, shape).result() for reader in (ours, peer))
                assert np.isclose(own[2], other[2], rtol=1e-12), "the two read different numbers"
                print(
                    f"{shape:6}{rows:11,}{path.stat().st_size / 1e6:9.0f}{own[0]:8.1f}{own[1]:10,.0f}"
                    f"{other[0]:16.1f}{other[1]:10,.0f}{own[0] / other[0]:12.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [1_000_000, 10_000_000])
