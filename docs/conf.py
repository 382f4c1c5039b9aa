"""Sphinx settings. The source is the top of the repository, so links work on the site and in it."""

import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.public import INTERNAL

project = html_title = "longmem-jax"
root_doc = "docs/contents"
include_patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_extra_path = ["index.html"]
html_show_copyright = False

myst_heading_anchors = 3
nb_execution_mode = "off"
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
napoleon_use_ivar = True


def setup(app: Any) -> None:
    """Adjust what autodoc shows."""

    def hide(app: Any, scope: str, name: str, *rest: Any) -> bool | None:
        return True if scope == "class" and name in INTERNAL else None

    def escape(*event: Any) -> None:
        """Keep the bars and stars of formulas in docstrings from being read as markup."""
        lines = event[-1]
        lines[:] = [line.replace("|", r"\|").replace("(*", r"(\*") for line in lines]

    app.connect("autodoc-skip-member", hide)
    app.connect("autodoc-process-docstring", escape)
