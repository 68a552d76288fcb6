"""The shape of the package: its layers, its imports and its public names."""

import ast
import doctest
import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import itugeo

PACKAGE = Path(itugeo.__file__).parent
MODULES = sorted(PACKAGE.rglob("*.py"))
BASE = (
    "_version",
    "_errors",
    "_vocabulary",
    "_units",
    "_atomic",
    "_addresses",
    "_address_store",
    "_cluster",
    "_parcel",
    "_record",
    "_netcdf",
    "_countries",
    "_fills",
    "_names",
)
LAYERS = {
    **dict.fromkeys(BASE, 0),
    "_physics": 1,
    "_maps": 2,
    "_budget": 3,
    "_labels": 4,
    "_read": 5,
    "_write": 5,
    "_questions": 6,
}
TOP = 8
NO_FILES = {"itugeo._read", "itugeo._write", "netCDF4", "zarr", "matplotlib", "click"}
NEVER = {
    "_physics": {"xarray", "dask", "distributed", "pathlib", "netCDF4", "pandas"},
    "_budget": {"xarray", "dask", "distributed", "pandas", *NO_FILES},
    **dict.fromkeys(("_labels", "_questions"), NO_FILES),
    "_plot": {"itugeo._physics"},
}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "-c", code],
        capture_output=True,
        text=True,
        env={**os.environ, **env},
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_imports_point_down():
    faults = []
    for path in MODULES:
        part = part_of(path)
        for name in imports(path):
            first, second = (*name.split("."), "")[:2]
            upward = first == "itugeo" and LAYERS.get(second, TOP) > LAYERS.get(part, TOP)
            banned = {first, f"{first}.{second}"} & {"itur", *NEVER.get(part, ())}
            if upward or banned:
                faults.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert len(MODULES) > 50
    assert faults == []


@pytest.mark.parametrize(("part", "other"), [("_read", "_write"), ("_write", "_read")])
def test_readers_and_writers_do_not_import_each_other(part, other):
    names = [name for path in MODULES if part_of(path) == part for name in imports(path)]
    assert names
    assert [name for name in names if name.startswith(f"itugeo.{other}")] == []


def private_names(path):
    """The names in a module that a library does not offer: its inner modules and attributes."""
    inner = re.compile(r"\._(?!_)|^(xarray|xr|pandas|pd|numpy|np|numba)\.(core|namedarray)\b")
    yield from (n for n in imports(path) if not n.startswith("itugeo.") and inner.search(n))
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    allowed = {"_replace", "_asdict", "_fields", "_field_defaults", "_make"}  # of a NamedTuple
    allowed |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name("self"), name) | ast.Name(name, ast.Store()):
                allowed.add(name)
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(owner), "core") if inner.search(f"{owner}.core"):
                yield f"{owner}.core"
            case ast.Attribute(_, name) | ast.Call(
                ast.Name("getattr" | "hasattr" | "setattr"), [_, ast.Constant(str(name)), *_]
            ):
                if re.match("_(?!_)", name) and name not in allowed:
                    yield name


def test_no_private_name_of_a_library_is_used():
    found = {(path.name, name) for path in MODULES for name in private_names(path)}
    # xarray's guide to backends builds lazy arrays from that module, which has no other address.
    assert {file for file, name in found if not name.startswith("xarray.core.indexing.")} == set()
    assert {file for file, _ in found} == {"on_demand.py"}


@pytest.mark.parametrize(
    "code",
    [
        "from xarray.core import indexing",
        "import dask._task_spec",
        "xr.core.utils",
        "array._meta",
        "getattr(grid, '_mappables')",
    ],
)
def test_a_private_name_is_noticed(code, tmp_path):
    (tmp_path / "module.py").write_text(code)
    assert list(private_names(tmp_path / "module.py"))


@pytest.mark.parametrize("order", ["itugeo, xarray", "xarray, itugeo"])
def test_the_accessor_is_there_in_either_order_of_import(order):
    assert python(f"import {order}; print(callable(xarray.Dataset().itu.climate))") == "True"


def test_importing_loads_nothing_heavy():
    heavy = {"xarray", "dask", "numba", "cartopy", "numpy"}
    assert python(f"import sys, itugeo; print(sorted({heavy} & set(sys.modules)))") == "[]"


def test_the_plain_calls_load_no_labels(empty_data):
    """Not even on the first run, which converts the maps."""
    calls = "itugeo.availability(9, 0, 6, 30, 30, rain=1), itugeo.attenuation(9, 0, 30, 30, 1)"
    heavy = {"xarray", "dask", "pandas"}
    assert python(f"import sys, itugeo; {calls}; print({heavy} & set(sys.modules))") == "set()"


def test_types_ship():
    assert (PACKAGE / "py.typed").is_file()


@pytest.mark.parametrize("holder", [xr.Dataset(), xr.DataArray(0)], ids=["Dataset", "DataArray"])
def test_accessor_methods_are_documented_and_typed(holder):
    methods = [name for name in dir(holder.itu) if not name.startswith("_")]
    assert methods
    for name in methods:
        method = getattr(holder.itu, name)
        assert method.__doc__, name
        parameters = list(inspect.signature(method).parameters.values())
        assert not parameters or parameters[0].kind is not inspect.Parameter.VAR_KEYWORD
        assert all(each.annotation is not each.empty for each in parameters), name


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in p.read_text(encoding="utf-8")], ids=lambda p: p.stem
)
def test_docstring_examples(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    result = doctest.testmod(importlib.import_module(name.removesuffix(".__init__")))
    assert result.failed == 0


def test_kernels_pass_with_the_jit_off():
    folder = Path(__file__).parent / "physics"
    words = [str(folder), "-q", "-pno:cacheprovider"]
    command = f"import pytest; raise SystemExit(pytest.main({words!r}))"
    assert " passed" in python(command, NUMBA_DISABLE_JIT="1")
