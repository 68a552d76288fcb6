"""The one rule for a link's parameters: the argument, or else the Dataset's own, or the default.

What is asked, such as the month, comes from the argument alone. The labels that itugeo wrote on a
result are a record, and no input.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from itugeo._budget.request import Request, is_default, is_worst_month
from itugeo._errors import InputError, Wording, phrase, setting, warn
from itugeo._labels import places
from itugeo._labels.blocks import Input, is_lazy
from itugeo._labels.call import Call, Values, is_record, same_data
from itugeo._labels.variables import Variables, unwrapped
from itugeo._units import Array, floats, in_range, is_unit_of, month_numbers, unit_for
from itugeo._vocabulary import LINK, QUANTITIES

# A Dataset's own value of these once had no effect. So the argument wins, with only a warning.
_ONCE_PASSED_OVER = (
    *("platform_altitude", "system_temperature", "mean_radiating_temperature"),
    "minimum_elevation",
)
_COLUMNS_ONCE_PASSED_OVER = ("antenna_efficiency",)
# The minimum elevation follows the rule too, though it is a keyword of no loss.
_MINIMUM_ELEVATION = 10


def own_label(ds: xr.Dataset, name: str) -> xr.DataArray | None:
    """The variable or coordinate of this name, if the user put it there."""
    return ds[name] if name in ds.variables and not is_record(ds, name) else None


def typed_columns(ds: xr.Dataset, name: str) -> list[xr.DataArray]:
    """The columns of a site table whose headers name this quantity, as typed but with its unit."""
    return [
        ds[key].assign_attrs(units=each.attrs.get("quantity_units"))
        for key, each in ds.variables.items()
        if each.attrs.get("quantity") == name and places.is_column(each)
    ]


def _no_column(name: str) -> Wording:
    return Wording(f"columns={ {name: None}!r} in read_sites", f"--column {name}=none")


def _as_numbers(name: str, own: xr.DataArray) -> xr.DataArray | None:
    """A site table may hold numbers as text, and blanks. None if the label is anything else."""
    if own.dtype.kind in "fiu":
        return own
    try:
        numbers = [float(str(cell).strip() or "nan") for cell in own.values.flat]
    except ValueError:
        return None
    return own.copy(data=np.reshape(numbers, own.shape))


def _in_our_unit(name: str, spelling: object, values: Any) -> Array:
    return np.asarray(unit_for(name, spelling).convert(floats(name, values)))


def _differ(own: Array, used: Array) -> NDArray[np.bool_]:
    """A blank differs from nothing."""
    return np.asarray(abs(own - used) > 1e-6 * abs(used) + 1e-9)


def _warn_if_other(call: Call, name: str, own: xr.DataArray, given: Values, message: str) -> None:
    """Warn where a label of the Dataset is not the value that the call uses."""
    if isinstance(given, xr.DataArray | xr.Variable):
        used = unwrapped(call.aligned(name, given))
    else:
        values = floats(name, given)
        used = xr.Variable([f"{name} {n}" for n in range(values.ndim)], values)
        if values.ndim == 1 and own.dims == (name,) and own.size == values.size:
            used = xr.Variable(name, values)
    label = unwrapped(own.variable)
    if not (label.attrs.get("units") == used.attrs.get("units") and same_data(label, used)):
        inputs = (
            Input.prepared(each, partial(_in_our_unit, name, each.attrs.get("units")))
            for each in (label, used)
        )
        call.watch(_differ, message, *inputs)


def _filled(name: str, column: xr.DataArray, given: Values | None) -> xr.Variable:
    default = _MINIMUM_ELEVATION if name == "minimum_elevation" else LINK[name].default
    number = default if given is None else given
    if number is None:
        fill = Wording(f"Give {name} to fill them", "Fill them")  # few commands have every option
        fix = phrase("{}, or pass over that column with {}.", fill, _no_column(name))
        raise InputError(f"the sites' {name} has blank cells.", fix, name)
    values = in_range(name, column.attrs.get("units"), None, column.values)
    return xr.Variable(
        column.dims, np.where(np.isnan(values), in_range(name, None, None, number), values)
    )


def parameter(call: Call, name: str, given: Values | None) -> Values | None:
    """The value of one of `LINK`, or None for its default. A number fills a table's blanks."""
    if (label := own_label(call.ds, name)) is None:
        for column in typed_columns(call.ds, name) if given is None else ():
            if cause := column.attrs.get("comment"):
                warn(phrase("{} To pass over that column, give {}.", cause, _no_column(name)))
        return given
    unused = phrase("{} is given, so the Dataset's own {} is not used.", setting(name), name)
    was_passed_over = _COLUMNS_ONCE_PASSED_OVER if places.is_column(label.variable) else ()
    argument_wins = name in (*_ONCE_PASSED_OVER, *was_passed_over) or isinstance(
        given, xr.DataArray | xr.Variable
    )
    if (own := _as_numbers(name, label)) is None:
        if given is not None and argument_wins:
            warn(unused)
            return given
        problem = f"the Dataset's {name} is not numbers in {QUANTITIES[name].units}."
        raise InputError(problem, "Correct it, or rename it.", name)

    is_one_number = not isinstance(given, xr.DataArray | xr.Variable) and np.ndim(given) == 0  # type: ignore[arg-type]
    if places.has_blank_cells(own.variable) and is_one_number:
        return _filled(name, own, given)
    if given is None:
        return own
    if argument_wins:
        _warn_if_other(call, name, own, given, unused)
        return given
    if not _agrees(name, own, given):
        if not is_default(name, given):
            problem = phrase("{} is given, but the sites have their own {}.", setting(name), name)
            raise InputError(problem, _either(name, own), name)
        warn(
            phrase(
                "the argument {} is not used, since the Dataset has its own {}. Leave the argument "
                "out, or drop that variable.",
                setting(name, given),
                name,
            )
        )
    return own


def _either(name: str, own: xr.DataArray) -> str:
    if not places.is_column(own.variable):
        return "Leave the argument out, or rename that column."
    return phrase("Leave the argument out, or pass over that column with {}.", _no_column(name))


def _agrees(name: str, own: xr.DataArray, given: Values) -> bool:
    values, wanted = _in_our_unit(name, own.attrs.get("units"), own.values), floats(name, given)
    return wanted.shape in ((), values.shape) and not _differ(values, wanted).any()


def platform_altitude(call: Call, given: Values | None, worked_out: object) -> Values | None:
    """By the rule, or else that for which the elevation or the shares were `worked_out`."""
    chosen = parameter(call, "platform_altitude", given)
    theirs = getattr(worked_out, "coords", {}).get("platform_altitude")
    if chosen is None or theirs is None:
        return theirs if chosen is None else chosen
    message = phrase(
        "the elevation was worked out for another {}. Give both calls the same.",
        setting("platform_altitude"),
    )
    theirs = xr.DataArray(call.aligned("platform_altitude", theirs))
    _warn_if_other(call, "platform_altitude", theirs, chosen, message)
    return chosen


def minimum_elevation(call: Call, given: Values | None) -> Values:
    """The lowest elevation that each terminal uses, by the rule."""
    chosen = parameter(call, "minimum_elevation", given)
    return _MINIMUM_ELEVATION if chosen is None else chosen


def with_own_parameters(call: Call, request: Request) -> Request:
    """The request, with each parameter that bears on it settled by the rule."""
    settled = {}
    for name in request.parameters:
        given = request.values.get(name)
        if name == "platform_altitude":
            worked_out = request.values.get("shares", request.values.get("elevation"))
            settled[name] = platform_altitude(call, given, worked_out)
        else:
            settled[name] = parameter(call, name, given)
    return request.with_values(**settled)


def _same_months(own: xr.DataArray, given: Any) -> bool:
    if is_worst_month(given):
        return all(is_worst_month(each) for each in own.values.ravel().tolist())
    try:
        months, wanted = month_numbers(own.values), month_numbers(getattr(given, "values", given))
    except ValueError:
        return False
    return wanted.shape in ((), months.shape) and bool(np.all(months == wanted))


def _is_either(ds: xr.Dataset) -> bool:
    """Whether a site table's bare "elevation" was read both as heights and as angles."""
    if "altitude" not in ds.coords or "elevation" not in ds.coords:
        return False
    header = ds.variables["elevation"].attrs.get("column")
    return header is not None and header == ds.variables["altitude"].attrs.get("source_column")


def settle_bare_elevation(call: Call, request: Request) -> None:
    """Such a column is angles if it is passed as the elevation, and otherwise heights."""
    if not _is_either(call.ds):
        return
    given = request.values.get("elevation")
    is_angle = isinstance(given, xr.DataArray | xr.Variable) and (
        given.attrs.get("column") == call.ds["elevation"].attrs["column"]
    )
    other = "altitude" if is_angle else "elevation"
    call.ds = call.ds.drop_vars(other)
    call.variables = Variables(call.variables.ds.drop_vars(other), request.names)
    call.forget(other)


def _warn_of_unused_column(call: Call, name: str, column: xr.DataArray, given: Any) -> None:
    """A column that holds anything else, such as a band for a frequency, is the user's own."""
    cells = np.array([str(cell).strip().replace(",", ".") for cell in column.values.flat])
    filled = cells[~np.isin(cells, ("", "nan"))]
    problem = (
        f"the column {column.attrs['column']!r} is not used: the result is not for that {name}."
    )
    message = phrase("{} To pass over that column, give {}.", problem, _no_column(name))
    if name == "month":
        with suppress(ValueError):
            if month_numbers(filled).size and (given is None or not _same_months(column, given)):
                warn(message)
        return
    numbers = _as_numbers(name, column.copy(data=cells.reshape(column.shape)))
    if numbers is not None and given is not None:
        _warn_if_other(call, name, numbers, given, message)


def warn_of_unused_labels(call: Call, request: Request, asked: Iterable[str]) -> None:
    """Warn of a label of the user's that is named like one of these arguments, and is not it."""
    for name in asked:
        for column in typed_columns(call.ds, name):
            _warn_of_unused_column(call, name, column, request.values.get(name))
        if (own := own_label(call.ds, name)) is None:
            continue
        given, spelling = request.values.get(name), own.attrs.get("units")
        message = phrase(
            "the Dataset's own {} is not used: that comes from the argument {} alone. Pass it "
            "there, or drop it from the Dataset.",
            name,
            setting(name),
        )
        if name == "month":
            if given is None or is_lazy(own.variable) or not _same_months(own, given):
                warn(message)
        elif spelling is None or is_unit_of(name, spelling):  # or it is a height, say
            numbers = _as_numbers(name, own)
            if given is None or numbers is None:
                warn(message)
            else:
                _warn_if_other(call, name, numbers, given, message)
