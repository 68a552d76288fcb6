"""How Sphinx builds the manual as a site. It uses no network."""

import sys
from pathlib import Path

import itugeo

sys.path.insert(0, str(Path(__file__).parent))

project = "itugeo"
release = itugeo.__version__
extensions = ["myst_parser", "sphinx_click", "reference_pages"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False  # which would turn the two hyphens of an option into a dash
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"itugeo {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False

# The sidebar. The build adds it to the front page, so that the page stays plain Markdown.
CONTENTS = {
    "Start": ["tutorial", "explorer", "recipes", "choosing", "from-itu-rpy"],
    "Methods": ["rain", "diversity", "time", "service", "satellites", "methods", "maps"],
    "Your data": ["tables", "own-data", "soundings", "plots", "cluster"],
    "Reference": [
        *("python", "reference/functions", "reference/dataset", "reference/formulas"),
        *("command-line", "reference/commands", "reference/names"),
    ],
    "Background": ["validation", "performance", "architecture"],
}


def add_contents(app: object, page: str, source: list[str]) -> None:
    if page == "index":
        for caption, pages in CONTENTS.items():
            lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""]
            source[0] += "\n".join(lines)


def setup(app) -> None:
    app.connect("source-read", add_contents)
