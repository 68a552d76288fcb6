"""Every notebook runs, and is kept with its pictures and without noise."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import itugeo

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def complaints(notebook):
    return [output.text for output in outputs(notebook) if output.get("name") == "stderr"]


@each_notebook
def test_it_runs_quietly_and_draws_its_pictures(path, tmp_path, monkeypatch):
    # The first use of the maps shows progress, which is not what this test is about.
    itugeo.grid(90).itu.climate(1).compute()
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    shutil.copytree(ROOT / "data", tmp_path / "data")
    folder = tmp_path / "notebooks"
    folder.mkdir()
    notebook = nbformat.read(path, as_version=4)
    kept = pictures(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    assert complaints(notebook) == []
    assert pictures(notebook) == kept
    assert not list(folder.iterdir())


@each_notebook
def test_it_is_kept_executed_and_clean(path):
    notebook = nbformat.read(path, as_version=4)
    assert path.stat().st_size < 1e6
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert pictures(notebook) >= 2 and complaints(notebook) == []
    for output in outputs(notebook):
        text = output.get("text") or output.data["text/plain"]
        assert not re.search(r"(^|[\s'\"(])/\w+/", text), "a path of the machine that ran it"
    for cell in notebook.cells:
        for link in re.findall(r"\]\((\.\./[^)#]+)", cell.source):
            assert (path.parent / link).exists(), link
