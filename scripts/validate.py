"""Write docs/validation.md.

    python scripts/validate.py ../shared

The folder holds `validation/` and `samples/p835-radiosondes/`. The 2023 maps must be installed.
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

import examples
import numpy as np
import plain_numpy
import xarray as xr

import itugeo
from itugeo._labels.call import Call
from itugeo._labels.weather.surface import Weather
from itugeo._physics.gas.lines import OXYGEN, WATER_VAPOUR

FREQUENCIES = [12, 22.2, 30, 50, 94]
HERE = Path(__file__).parent


def surface_of(ds: xr.Dataset) -> dict[str, xr.Variable]:
    """What a station at the foot of each profile would measure, and the water above it."""
    call = Call(ds)
    weather = Weather(call.variables)
    wanted = (
        "altitude",
        "pressure",
        "temperature",
        "vapour_density",
        "vapour_content",
        "liquid_content",
    )
    return call.quantities(weather.atmosphere(), [name for name in wanted if name in weather])


def table(header: list[str], rows: list[list[Any]]) -> str:
    return "\n".join(
        f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows]
    )


def itu_examples(folder: Path) -> str:
    rows = []
    for case in examples.CASES:
        errors = examples.errors(folder, case)
        style = "{:.1f} mm" if "altitude_m" in errors else "{:.0e}"
        name = f"`{case.table}`, {case.note}" if case.note else f"`{case.table}`"
        worst, limit = style.format(errors.to_numpy().max()), style.format(case.limit)
        rows.append([name, len(errors), errors.shape[1], worst, limit])
    return table(["Table", "Rows", "Columns checked", "Worst error", "Bound"], rows)


def measured(folder: Path) -> str:
    rows = []
    for row in examples.beacons(folder).itertuples():
        ours = row.rain + row.cloud
        losses = (f"{each:.2f}" for each in (row.excess, row.rain, ours))
        differences = ours / row.excess - 1, row.excess_year_1 / row.excess_year_2 - 1
        percents = (f"{round(100 * each):+d} %" for each in differences)
        rows.append([f"{row.frequency:.1f}", f"{row.probability:g}", *losses, *percents])
    header = ["GHz", "% of time", "Measured", "`rain`", "`rain` + `cloud`"]
    return table([*header, "Sum against measured", "Year 1 against year 2"], rows)


def fast_path(count: int) -> str:
    rng, rows = np.random.default_rng(0), []
    centres = np.concatenate([OXYGEN[:, 0], WATER_VAPOUR[:-1, 0]])
    for low, high, bound in ((5, 90, 0.1), (1, 5, 0.1), (0, 1, 1)):
        drawn = {
            "lat": rng.uniform(-90, 90, count),
            "lon": rng.uniform(-180, 180, count),
            "angle": rng.uniform(low, high, count),
            "f": np.where(
                np.arange(count) % 2, rng.choice(centres, count), 1000 ** rng.random(count)
            ),
        }
        sites = xr.Dataset({name: ("site", values) for name, values in drawn.items()})
        loss = sites.itu.gas_attenuation(sites.f, sites.angle, 50)
        climate = sites.itu.climate(50)
        columns = (
            sites.f,
            sites.angle,
            climate.pressure,
            climate.temperature,
            climate.vapour_content,
        )
        exact = np.transpose([plain_numpy.column(*row) for row in np.transpose(columns)])
        worst = 100 * np.abs([loss.oxygen, loss.water_vapour] / exact - 1).max()
        rows.append([f"{low} to {high}°", f"{worst:.3f} %", f"{bound} %"])
    return table(["Elevation", "Worst difference", "Bound"], rows)


def radiosondes(folder: Path) -> dict[str, Any]:
    methods = {
        '`"annex1"`, with content': ("annex1", []),
        '`"annex1"`, surface alone': ("annex1", ["vapour_content"]),
        "Annex 2, with content (2.2)": ("annex2", []),
        "Annex 2, surface alone (2.1)": ("annex2", ["vapour_content"]),
    }
    errors: dict[str, list[Any]] = {label: [] for label in methods}
    paths = sorted(folder.glob("*.std"))
    for path in paths:
        profiles = itugeo.read_sounding(path)
        with warnings.catch_warnings():  # the page names the two stations that this is about
            warnings.filterwarnings("ignore", "the heights of a profile disagree")
            traced = profiles.itu.gas_attenuation(FREQUENCIES, 30).total
            foot = xr.Dataset(surface_of(profiles))
        for label, (gas, without) in methods.items():
            found = foot.drop_vars(without).itu.gas_attenuation(FREQUENCIES, 30, gas=gas).total
            error = 100 * abs(found.variable / traced.variable - 1).values.reshape(
                len(FREQUENCIES), -1
            )
            errors[label].append(error[:, ~np.isnan(error).any(axis=0)])
    rows = []
    for label, parts in errors.items():
        found = np.percentile(np.hstack(parts), [50, 95], axis=1)
        rows.append([label, *(f"{median:.1f} / {high:.1f}" for median, high in found.T)])
    return {
        "soundings": np.hstack(parts).shape[1],
        "stations": len(paths),
        "soundings_table": table(["Method", *(f"{f} GHz" for f in FREQUENCIES)], rows),
    }


def editions() -> str:
    old, new = (
        itugeo.grid(1).itu.attenuation(30, 30, 1, maps=m).compute() for m in ("2019", "2023")
    )
    rows = []
    for name in old:
        both = ((old[name] > 0) & (new[name] > 0)).values
        ratios = np.percentile(old[name].values[both] / new[name].values[both], [5, 50, 95])
        rows.append([f"`{name}`", *(f"{ratio:.2f}" for ratio in ratios)])
    return table(["Loss", "5th percentile", "Median", "95th percentile"], rows)


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    folder, count = Path(sys.argv[1]), 500
    page = (HERE / "validation.md.in").read_text(encoding="utf-8")
    text = page.format(
        examples=itu_examples(folder / "validation"),
        measured=measured(folder / "validation"),
        count=count,
        fast=fast_path(count),
        editions=editions(),
        **radiosondes(folder / "samples" / "p835-radiosondes"),
    )
    (HERE.parent / "docs" / "validation.md").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
