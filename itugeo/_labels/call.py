"""One call on a Dataset: its arguments as inputs of the blocks, and the labels of its result."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from itugeo._budget.air import Air, Atmosphere, Formula, Recipe
from itugeo._budget.request import ASKED, ASKED_OF_YEARS, is_worst_month
from itugeo._errors import InputError, joined, warn
from itugeo._labels import places
from itugeo._labels.blocks import Blocks, Input, is_lazy, sizes_of
from itugeo._labels.variables import Names, Variables, unwrapped
from itugeo._record import LAYOUT, layout
from itugeo._units import ROUNDING, Array, Range, in_range, month_numbers
from itugeo._vocabulary import LINK, QUANTITIES, attributes

Values: TypeAlias = ArrayLike | xr.DataArray | xr.Variable
Test = Callable[..., NDArray[np.bool_]]

LOOK_ANGLES = "Look angles of satellites"  # the title of that result
_OF_SATELLITES = ("satellite_longitude", "satellite_latitude", "satellite_altitude")
_OF_RESULTS = ("bound", "needed", "partner_lat", "partner_lon")
_SAME_PLACE = 0.1  # degrees. An elevation changes by about as much.
_PROFILE_WEIGHT = 48  # which makes strips of about 5,000 columns


def is_record(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether itugeo wrote this label on a result, to say how that was made."""
    attrs = ds.variables[name].attrs
    if name in _OF_RESULTS:
        return (
            name in ds.coords and "long_name" in attrs and not places.is_column(ds[name].variable)
        )
    if name not in (*ASKED, *ASKED_OF_YEARS, *LINK, *_OF_SATELLITES, "minimum_elevation"):
        return False
    is_ours = attrs.get("long_name") == QUANTITIES[str(name)].long_name
    if name not in ds.coords:  # the elevation of `look_angles`, and not one that was assigned
        return is_ours and ds.attrs.get("title") == LOOK_ANGLES
    return is_ours and set(attrs) <= {"long_name", "units", "standard_name", "angle"}


def _usable_elevation(spelling: object, limits: Range, values: Any) -> Array:
    """The cells of a field that are outside the limits become NaN."""
    angles = in_range("elevation", spelling, None, values)
    too_high = angles > limits.high * (1 + ROUNDING)
    if too_high.any():  # which, unlike the horizon, no one expects to be a limit
        warn(
            joined(f"the result is NaN above {limits.high:g} degrees of elevation.", limits.advice)
        )
    return np.where(too_high | (angles < limits.low * (1 - ROUNDING)), np.nan, angles)


def _warn_where(test: Test, message: str, arrays: Mapping[str, Array]) -> dict[str, bool]:
    if found := bool(np.any(test(*arrays.values()))):
        warn(message)
    return {"found": found}


def _far_apart(first: Array, second: Array) -> NDArray[np.bool_]:
    return np.asarray(abs((first - second + 180) % 360 - 180) > _SAME_PLACE)


def _quantities(
    formulas: Mapping[str, Formula], names: list[str], arrays: Mapping[str, Array]
) -> dict[str, Any]:
    air = Air(formulas, arrays)
    return {name: air[name] for name in names}


class Call:
    """The arguments of one call on a Dataset, which `inputs` keeps for the blocks.

    A number gives a scalar coordinate, a list a dimension, and a DataArray broadcasts by name.
    """

    def __init__(self, ds: xr.Dataset, names: Names = None) -> None:
        for dim, size in ds.sizes.items():
            if size == 0:
                raise ValueError(
                    f"the Dataset is empty along {dim!r}. If it was cut with a slice, give the "
                    "slice's ends in the order and the convention of that coordinate."
                )
        self.ds = ds = places.with_mapped_blanks(ds, "altitude")
        others = places.other_columns(ds, names)
        self.variables = Variables(ds.drop_vars(others) if others else ds, names)
        self.inputs: dict[str, Input] = {}
        self.places_last = False  # whether they follow a dimension of altitudes, or lead it
        self._carried: dict[Hashable, xr.Variable] = dict(ds.coords.variables)
        self._indexes: dict[Hashable, Any] = dict(ds.xindexes)
        self._sizes: dict[Hashable, int] = dict(ds.sizes)
        self._taken: dict[Hashable, xr.Variable] = {}
        self._watches: list[xr.Variable] = []
        # Of the input's encoding only this is passed on, so that `save` will not overwrite it.
        encodings = ds.encoding, *(each.encoding for each in ds.variables.values())
        sources = (each.get("source") for each in encodings)
        self._origin = {"source": source} if (source := next(filter(None, sources), None)) else {}
        # Latitude and longitude come back as coordinates, even if they came as data variables.
        for key in (self.variables.find("lat"), self.variables.find("lon")):
            if key is not None:
                self.carry(key, ds.variables[key])

    def carry(self, name: Hashable, variable: xr.Variable) -> None:
        """Give the result this coordinate."""
        self._carried[name] = variable

    def forget(self, *names: Hashable) -> None:
        """Leave out coordinates of the Dataset, and dimensions, that do not describe the result."""
        for name in names:
            for known in (self._carried, self._indexes, self._sizes):
                known.pop(name, None)
        self._carried = {
            key: each for key, each in self._carried.items() if not set(each.dims) & set(names)
        }

    def forget_record(self, but: Collection[str] = ()) -> None:
        """If the Dataset is a result, keep its places alone, and what its other variables need."""
        inputs = (self.variables.find(name) for name in ("lat", "lon", "altitude"))
        taken = (dim for each in self.inputs.values() for dim in each.variable.dims)
        kept = {
            *but,
            *taken,
            *(dim for key in inputs if key for dim in self.ds.variables[key].dims),
        }
        self.forget(*(key for key in self.ds.coords if key not in kept and is_record(self.ds, key)))

    def forget_unused(self, but: Collection[str] = ()) -> None:
        """Leave out labels of a link that had no say. A site table keeps all its columns."""
        for name in {*ASKED, *LINK} & self._carried.keys() - self._taken.keys() - {*but}:
            if name not in self._sizes and not places.is_column(self._carried[name]):
                self.forget(name)

    def take(self, name: str, value: Any, limits: Range | None = None) -> Array | None:
        """Keep an argument in our unit, within `limits` or else plausible. It becomes a label."""
        if isinstance(value, xr.DataArray | xr.Variable):
            given = unwrapped(self.aligned(name, value))
            found = Input.prepared(given, partial(in_range, name, given.attrs.get("units"), limits))
        else:
            found = Input(self._listed(name, in_range(name, None, limits, value)))
        return self._keep(name, found)

    def elevation(self, value: Any, limits: Range, free_space: bool = False) -> Array | None:
        """`take`, but the cells of a field that are outside the limits become NaN."""
        if isinstance(value, xr.DataArray | xr.Variable):
            self.take("elevation", value)
            self.check_place("elevation", value)
            raw, pending = self.inputs["elevation"]
            spelling = raw.attrs.get("units") if pending else None
            usable = Input.prepared(raw, partial(_usable_elevation, spelling, limits))
            self.inputs["elevation"] = usable
        else:
            self.take("elevation", value, limits)
        if free_space:
            self._taken["elevation"].attrs["angle"] = "free_space"
        return self._values("elevation")

    def month(self, value: Any) -> np.ndarray:
        """Months as integers in memory, from numbers or names. The worst is only a label."""
        if is_worst_month(value):
            self._keep("month", Input(xr.Variable((), "worst")))
            self._taken["month"].attrs = {"long_name": QUANTITIES["month"].long_name}
            return self.inputs.pop("month").variable.values
        if isinstance(value, xr.DataArray | xr.Variable):
            given = self.aligned("month", value)
            months = xr.Variable(given.dims, month_numbers(given.values))
        else:
            months = self._listed("month", month_numbers(value))
        self._keep("month", Input(months))
        return months.values

    def watch(self, test: Test, message: str, *inputs: Input) -> None:
        """Warn if `test` is true of any cell. For lazy inputs, that is found with the result."""
        blocks = Blocks({str(number): each for number, each in enumerate(inputs)})
        found = blocks.map(partial(_warn_where, test, message), {"found": bool})["found"]
        if blocks.lazy:
            self._watches.append(found)

    def check_place(self, name: str, value: Values) -> None:
        """Warn of an argument whose own labels say that it was worked out for other places."""
        if not isinstance(value, xr.DataArray) or not places.has_places(self.variables):
            return
        theirs = Variables(value.coords.to_dataset())
        for axis in ("lat", "lon"):
            key, own = theirs.find(axis), self.ds.variables[self.variables.find(axis)]
            if key is None or (key in value.indexes and key in self.ds.indexes):
                continue  # an index is matched by its labels
            other = self.aligned(name, value[key])
            if not (other.dims == own.dims and same_data(other, own)):
                message = (
                    f"{name} was worked out for another place, by its own lat and lon. Compute it "
                    "from this Dataset, or drop those coordinates if it is meant to hold here."
                )
                pair = (Input.prepared(each, places.degrees(axis, each)) for each in (own, other))
                self.watch(_far_apart, message, *pair)

    def blocks(
        self,
        recipe: Recipe | None = None,
        *,
        across: Hashable | None = None,
        weight: float = 1,
        lazy: bool = True,
    ) -> Blocks:
        """The arguments and the inputs of the air in common chunks. If `lazy`, so is any grid."""
        own = recipe.inputs if recipe else {}
        # Later inputs set the order of the dimensions, so the widest comes last.
        where = recipe.supplied_for(["lat", "lon"]) if recipe else set()
        order = sorted(own, key=lambda n: (own[n].variable.ndim, (n in where) == self.places_last))
        inputs = self.inputs | {name: own[name] for name in order}
        dims = sizes_of(each.variable for each in inputs.values())
        for number, watch in enumerate(self._watches):
            # As an input, it is computed before any block of the result.
            over_own_dims = watch.any([dim for dim in watch.dims if dim not in dims])
            inputs = {f"watch {number}": Input(over_own_dims), **inputs}
        if recipe and "profile" in recipe.formulas:
            weight *= _PROFILE_WEIGHT
        return Blocks(
            inputs, lazy=lazy and places.is_grid(self.variables), across=across, weight=weight
        )

    def quantities(self, atmosphere: Atmosphere, names: Iterable[str]) -> dict[str, xr.Variable]:
        """Quantities of the air, each with only the dimensions that it depends on."""
        names = list(names)
        whole = atmosphere.recipe([*names, *atmosphere.checks])
        blocks = self.blocks(whole)
        groups: dict[tuple[Hashable, ...], list[str]] = {}
        for name in names:
            groups.setdefault(tuple(blocks.sizes(whole.supplied_for([name]))), []).append(name)
        found: dict[str, xr.Variable] = {}
        for group in groups.values():
            using = whole.supplied_for(group)
            checks = [name for name in atmosphere.checks if whole.supplied_for([name]) <= using]
            function = partial(_quantities, whole.formulas, [*checks, *group])
            found |= blocks.map(function, group, using=using)
        return {name: found[name] for name in names}

    def coordinates(self, dims: Collection[Hashable]) -> xr.Coordinates:
        """The coordinates of a result with these dimensions. An argument wins over a namesake."""
        taken = {name: each for name, each in self._taken.items() if set(each.dims) <= {*dims}}
        variables = {}
        for name, each in self._carried.items():
            if name not in taken and all(dim in dims for dim in each.dims):
                variables[name] = each.copy(deep=False)
                variables[name].encoding = dict(self._origin)
        indexes = {name: index for name, index in self._indexes.items() if name in variables}
        if listed := {name: each for name, each in taken.items() if each.dims == (name,)}:
            indexed = xr.Coordinates(listed)
            taken, indexes = taken | dict(indexed.variables), indexes | dict(indexed.xindexes)
        return xr.Coordinates(variables | taken, indexes)

    def result(
        self,
        variables: Mapping[str, xr.Variable],
        attrs: Mapping[str, object],
        overrides: Mapping[str, Mapping[str, str]] | None = None,
    ) -> xr.Dataset:
        """A Dataset with the coordinates of the call, and nothing else from its input.

        Each variable repeats the editions and the comment, so that it can be plotted or saved
        alone. `overrides` replaces attributes of the vocabulary, by variable. No data is loaded.
        """
        repeated = {key: attrs[key] for key in ("editions", "comment") if key in attrs}
        data = {}
        for name, variable in variables.items():
            data[name] = variable.to_base_variable()
            ours = attributes(name) if name in QUANTITIES else {}
            data[name].attrs = {**ours, **repeated, **(overrides or {}).get(name, {})}
            data[name].encoding = {}
        coords = self.coordinates({dim for each in data.values() for dim in each.dims})
        if clashes := [
            name for name, each in data.items() if name in coords and name not in each.dims
        ]:
            # A column of the user's, such as `total`, steps aside for the result of that name.
            renamed = {name: f"{name}_input" for name in clashes}
            coords = coords.to_dataset().rename_vars(renamed).coords
        if "editions" in attrs:
            scalars = [name for name, each in coords.variables.items() if each.ndim == 0]
            for each in data.values():
                each.attrs[LAYOUT] = layout(each.sizes, scalars)
        return xr.Dataset(data, _chunked_like(coords, data.values()), dict(attrs))

    def aligned(self, name: str, value: xr.DataArray | xr.Variable) -> xr.Variable:
        """Put an array's labels in the order of those already known, and keep its new ones."""
        if isinstance(value, xr.DataArray):
            for dim in value.dims:
                if dim in self._indexes and dim in value.xindexes:
                    value = _in_order(name, value, dim, self._indexes[dim].to_pandas_index())
            for key, coordinate in value.coords.variables.items():
                if key not in self._carried and (coordinate.ndim or key not in self._sizes):
                    self._carried[key] = coordinate
                    if key in value.xindexes:
                        self._indexes[key] = value.xindexes[key]
            value = value.variable
        for dim, size in value.sizes.items():
            if self._sizes.get(dim, size) != size:
                raise InputError(
                    f"{name} has {size} items along {dim!r}, where {self._sizes[dim]} are needed",
                    argument=name,
                )
        return value

    def _values(self, name: str) -> Array | None:
        return None if self.inputs[name].is_pending else self.inputs[name].variable.values

    def _keep(self, name: str, found: Input) -> Array | None:
        variable = found.variable
        if variable.size == 0:
            raise InputError(f"{name} is empty:", "give at least one value", name)
        if name in self._sizes and variable.dims != (name,):
            raise InputError(
                f"{name} is already a dimension here, so it cannot also name this argument.",
                f"Select from that dimension or rename it, or pass ds.{name} itself.",
                name,
            )
        self._sizes.update(variable.sizes)
        self.inputs[name] = found
        # The blocks check a lazy argument, so in our unit it can be its own label.
        in_our_unit = variable.attrs.get("units") == QUANTITIES[name].units
        label = variable if is_lazy(variable) and in_our_unit else found.as_variable()
        self._taken[name] = xr.Variable(label.dims, label.data, attributes(name), self._origin)
        return self._values(name)

    def _listed(self, name: str, values: Any) -> xr.Variable:
        if values.ndim > 1:
            problem = f"{name} has {values.ndim} dimensions with no names:"
            raise InputError(problem, "pass it as a DataArray", name)
        if values.ndim and name in self._sizes:
            own = self._carried.get(name)
            if own is None or not np.array_equal(own.values, values):
                problem = f"the Dataset already has a dimension {name!r} with other values."
                raise InputError(problem, "Select from it or rename it.", name)
        return xr.Variable((name,) if values.ndim else (), values.copy())


def same_data(first: xr.Variable, second: xr.Variable) -> bool:
    """Whether two variables are known to be equal without computing either."""
    if is_lazy(first) or is_lazy(second):
        return is_lazy(first) and is_lazy(second) and first.data.name == second.data.name
    return bool(np.array_equal(first.values, second.values))


def _in_order(name: str, array: xr.DataArray, dim: Hashable, labels: Any) -> xr.DataArray:
    own = array.indexes[dim]
    if own.equals(labels):
        return array
    if str(dim).lower().startswith("lon") and own.dtype.kind in "fiu":
        own, labels = (type(own)(np.round(each.to_numpy() % 360, 9)) for each in (own, labels))
    if own.is_unique and (found := own.get_indexer(labels)).min() >= 0:
        return array.isel({dim: found})
    raise InputError(
        f"{name} does not have the Dataset's {dim!r} values.",
        f"Compute it from this Dataset, or bring it there first with .interp({dim}=ds.{dim}).",
        name,
    )


def _chunked_like(coords: xr.Coordinates, data: Iterable[xr.Variable]) -> xr.Coordinates:
    """Lazy coordinates in the chunks of the data, without which `Dataset.chunks` is an error."""
    chunks = {dim: own for each in filter(is_lazy, data) for dim, own in each.chunksizes.items()}
    lazy = {
        name: each.chunk({dim: chunks[dim] for dim in each.dims if dim in chunks})
        for name, each in coords.variables.items()
        if is_lazy(each)
    }
    return coords.assign(lazy) if lazy else coords
