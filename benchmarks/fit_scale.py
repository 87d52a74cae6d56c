"""python -m benchmarks.fit_scale [ROWS]...: the commands on long recordings, beside pandas reading them."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

DESIGN = str(Path(sys.executable).with_name("cusum-design"))
WRITE = "from benchmarks.recordings import write; write({!r}, 'wide', {})"
JOBS = {
    "pandas": [sys.executable, "-c", "import pandas; pandas.read_csv('a.csv', parse_dates=['time'])"],
    "fit": [DESIGN, "fit", "a.csv", "--every", "30d", "-o", "a.toml"],
    "compile": [DESIGN, "compile", "a.toml", "-o", "a.cusum"],
    "replay": [DESIGN, "replay", "a.cusum", "a.csv"],
}


def measure(command: list[str], folder: str) -> tuple[float, float]:
    """CPU seconds and peak MiB."""
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(sizes: list[int]) -> None:
    print(f"| Rows | {' | '.join(JOBS)} |\n{'| --- ' * (len(JOBS) + 1)}|")
    for rows in sizes:
        with TemporaryDirectory() as folder:
            subprocess.run([sys.executable, "-c", WRITE.format(f"{folder}/a.csv", rows)], check=True)
            costs = [measure(command, folder) for command in JOBS.values()]
        cells = (f"{cpu:.1f} s ({cpu / costs[0][0]:.1f}×), {peak:,.0f} MiB" for cpu, peak in costs)
        print(f"| {rows:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main([int(rows) for rows in sys.argv[1:]] or [1_000_000, 10_000_000])
