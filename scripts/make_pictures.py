"""Remake the pictures in docs/images, and the outputs of the notebooks.

    python scripts/make_pictures.py [PICTURE.png ...]

Each picture is made by the command or the code that the README or the manual gives. It needs
the `test` extra, and Chromium. The gateway notebook uses the 2023 maps, so install those first.
"""

from __future__ import annotations

import base64
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import browser
import nbformat
from nbclient import NotebookClient
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def reduced(png: bytes) -> bytes:
    """The picture in 256 colours, which takes about a third of the room."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    palette = picture.quantize(256, Image.Quantize.MEDIANCUT, kmeans=2, dither=Image.Dither.NONE)
    smaller = io.BytesIO()
    palette.save(smaller, "png", optimize=True)
    return smaller.getvalue()


def maker(name: str, text: str) -> list[str]:
    """Python's arguments for the first command, or else block of code, that writes this file."""
    if command := re.search(rf"itugeo .*-o {re.escape(name)}\b.*", text):
        return ["-m", *shlex.split(command[0]), "--quiet"]
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)
    return ["-c", next(block for block in blocks if f'savefig("{name}"' in block)]


def make_pictures(wanted: list[str]) -> None:
    """Those that are named, or else each one that a page shows."""
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "data", Path(folder, "data"))
        for name in wanted or sorted(
            set(re.findall(r"images/([\w-]+\.png)", text)) - {"explorer.png"}
        ):
            print(name, flush=True)
            subprocess.run([sys.executable, *maker(name, text)], cwd=folder, check=True)
            (ROOT / "docs" / "images" / name).write_bytes(reduced(Path(folder, name).read_bytes()))


def photograph_explorer() -> None:
    """The README's `itugeo explore --rain`, with one place pinned and another typed."""
    with (
        browser.running("itugeo", "explore", "--rain", "--no-browser") as address,
        browser.chromium() as chromium,
        browser.tab(chromium, address, 1440, 850) as page,
    ):
        typed = page.get_by_placeholder("51.5")
        typed.fill("51.5, -0.14")
        typed.press("Enter")
        page.get_by_role("button", name="Pin").click()
        typed.fill("1.35, 103.82")
        typed.press("Enter")
        page.wait_for_function("model('chart-1')?.data.name.length == 7")
        typed.blur()
        page.wait_for_timeout(2000)  # for the last frame
        (ROOT / "docs" / "images" / "explorer.png").write_bytes(reduced(page.screenshot()))


def run_notebook(path: Path) -> None:
    print(path.name, flush=True)
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    resources = {"metadata": {"path": path.parent}}
    NotebookClient(notebook, timeout=600, resources=resources, record_timing=False).execute()
    notebook.metadata = metadata  # without the versions of this machine
    for cell in notebook.cells:
        if "itugeo.explore(" in cell.source and cell.cell_type == "code":
            cell.outputs = []  # megabytes of scripts, which are dead without a kernel
        for output in cell.get("outputs", []):
            if png := output.get("data", {}).get("image/png"):
                smaller = reduced(base64.b64decode(png))
                output.data["image/png"] = base64.b64encode(smaller).decode()
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # so that the notebooks draw inline
    make_pictures(sys.argv[1:])
    if not sys.argv[1:]:
        photograph_explorer()
        for notebook_path in sorted((ROOT / "notebooks").glob("*.ipynb")):
            run_notebook(notebook_path)
