"""Measure itugeo's speed and memory, beside ITU-Rpy, pycraf and plain NumPy.

    python scripts/benchmark.py [--archives PATH] [PART ...]

Times are the least of a few calls in a warm process. Each call starts again from the places, at a
new frequency unless its row says "warm". itu-rs is timed if it is installed and ITU_RS_DATA_DIR
names its data. The script needs the `test` extra, Linux, a git checkout, 8 GB of memory and 15 GB
of temporary disk. The 2023 maps are timed if they are installed, or if `--archives` names the ITU's
downloads, whose conversion is then timed too. ITUGEO_ERA5 names a file of one hour on pressure
levels, in place of the one in the reference data.
"""

from __future__ import annotations

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmark_buckets import buckets
from benchmark_budget import networks, one_site, rain
from benchmark_explorer import explorer
from benchmark_maps import cluster, floor, low_angles, maps, scale, sites, sweep
from benchmark_service import series, throughput
from benchmark_weather import cloud_store, columns, end_to_end, lines, profiles, statistics
from timing import ROOT, Rows, formatted, run, seconds


def command(folder: Path) -> Rows:
    job = ["-m", "itugeo", "map", "--frequency", 30, "--elevation", 30, "--probability", 0.1]
    job += ["--rain", "-o", folder / "map.png", "-o", folder / "map.nc"]
    cold = {"ITUGEO_DATA": str(folder / "new"), "NUMBA_CACHE_DIR": str(folder / "new" / "compiled")}
    run("-m", "compileall", ROOT / "itugeo")  # as pip does
    span, peak = run(*job, **cold)
    yield "`itugeo map --rain`, first run: converts and compiles", seconds(span), peak
    imports = "import xarray, dask.array, numba, cartopy.crs, matplotlib.pyplot"
    turns = [(run("-c", imports)[0], run(*job, **cold)) for _ in range(3)]
    bare, (ours, peak) = map(min, zip(*turns, strict=True))
    yield (
        "`itugeo map --rain` to PNG and NetCDF",
        seconds(ours),
        f"{ours / bare:.1f} times its imports; {peak}",
    )
    trace = [sys.executable, "-X", "importtime", "-m", "itugeo", "--help"]
    loaded = subprocess.run(trace, capture_output=True, text=True, check=True).stderr.split()
    heavy = {"xarray", "dask", "numba", "cartopy", "matplotlib"} & set(loaded)
    yield (
        "`itugeo --help`",
        seconds(run(*trace[3:])[0]),
        f"heavy imports: {', '.join(heavy) or 'none'}",
    )


PARTS = {
    part.__name__: part
    for part in (
        *(maps, low_angles, floor, sweep, scale, sites, rain, one_site, networks, command),
        *(lines, profiles, columns, end_to_end, cloud_store, statistics),
        *(cluster, buckets, explorer),
        *(throughput, series),
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)}")
    parser.add_argument("--archives", type=Path, help="the ITU's downloads of the 2023 maps")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | Time | Comparison |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if given.archives:
            os.environ["ITUGEO_DATA"] = str(folder / "cubes")
            span, peak = formatted(run("-m", "itugeo", "data", "import", given.archives))
            print(f"| Conversion of the 2023 maps | {span} | {peak} |", flush=True)
        for part in given.parts or PARTS:
            for row in PARTS[part](folder):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
