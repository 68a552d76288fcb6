"""The ITU's validation examples, as `scripts/examples.py` works them."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

EXAMPLES = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "examples.py"))


@pytest.mark.parametrize(
    "case", EXAMPLES["CASES"], ids=lambda case: f"{case.table} {case.note}".strip()
)
def test_table_matches(case, shared, request):
    if case.needs_2023:
        request.getfixturevalue("maps_2023")
    errors = EXAMPLES["errors"](shared / "validation", case)
    assert len(errors) == len(pd.read_csv(shared / "validation" / f"{case.table}.csv"))
    assert (errors <= case.limit).all(axis=None), errors.max(skipna=False)


def test_no_table_is_passed_over(shared):
    folder = shared / "validation"
    tables = {
        path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("p*.csv")
    }
    assert tables == {*(case.table for case in EXAMPLES["CASES"]), *EXAMPLES["NOT_AT_HAND"]}


def test_rain_and_cloud_are_near_the_measured_beacons(shared, maps_2023):
    rows = EXAMPLES["beacons"](shared / "validation")
    fair = rows[(rows.frequency < 20) | (rows.probability <= 0.5)]
    assert len(fair) == 19
    assert (abs((fair.rain + fair.cloud) / fair.excess - 1) < 0.13).all()
