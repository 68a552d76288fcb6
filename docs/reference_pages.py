"""Sphinx directives that make the reference from the package itself.

autodoc would list each call under the private module that holds it. These use the name that a user
types, such as `Dataset.itu.attenuation`.
"""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Iterator

import xarray as xr
from docutils.nodes import Node
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, NumpyDocstring
from sphinx.util.docutils import SphinxDirective

import itugeo
from itugeo._names import TABLE
from itugeo._vocabulary import QUANTITIES

_STYLE = Config(napoleon_use_param=False, napoleon_use_rtype=False)


def _owner(name: str) -> object:
    """The module or the accessor that users know by this name."""
    accessors = {"Dataset.itu": xr.Dataset().itu, "DataArray.itu": xr.DataArray(0).itu}
    if name in accessors:
        return accessors[name]
    return itugeo if name == "itugeo" else getattr(itugeo, name.removeprefix("itugeo."))


def _signature(member: object) -> str:
    """Without annotations, since the docstring gives the types in words."""
    if inspect.isclass(member) and issubclass(member, Exception):
        return ""
    parameters = inspect.signature(member).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def _entries(name: str) -> Iterator[str]:
    owner = _owner(name)
    for member_name in sorted(getattr(owner, "__all__", dir(owner)), key=str.lower):
        member = getattr(owner, member_name)
        if callable(member) and not member_name.startswith("_"):
            kind = "class" if inspect.isclass(member) else "function"
            text = str(NumpyDocstring(inspect.getdoc(member), _STYLE))
            yield f".. py:{kind}:: {name}.{member_name}{_signature(member)}"
            yield textwrap.indent(text, "   ")


class Calls(SphinxDirective):
    """Every public call of a module or an accessor."""

    required_arguments = 1

    def run(self) -> list[Node]:
        return self.parse_text_to_nodes("\n\n".join(_entries(self.arguments[0])))


class Names(SphinxDirective):
    """Every quantity, with its unit and the other names that it has in users' files."""

    def run(self) -> list[Node]:
        rows = [("Name", "Unit", "Other names in weather files")]
        for name in sorted(QUANTITIES.keys() | TABLE.keys()):
            row = TABLE.get(name)
            units = QUANTITIES[row.like if row and row.like else name].units
            others = f"{row.aliases} {row.with_units}".split() if row else []
            rows.append((f"``{name}``", units, ", ".join(f"``{each}``" for each in others)))
        cells = ("   * - " + "\n     - ".join(row) for row in rows)
        table = [".. list-table::", "   :header-rows: 1", "", *cells]
        return self.parse_text_to_nodes("\n".join(table))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("itugeo-calls", Calls)
    app.add_directive("itugeo-names", Names)
    return {"parallel_read_safe": True}
