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
    tables = {path.stem for path in (shared / "validation").glob("*.csv")}
    assert tables == {*(case.table for case in EXAMPLES["CASES"]), *EXAMPLES["NOT_AT_HAND"]}
