"""A Sphinx extension: offer each executed chapter as a notebook, and load MathJax everywhere."""

import shutil
from pathlib import Path
from typing import Any

from . import links


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed an equation, and it does not parse a cell's HTML.
    app.set_html_assets_policy("always")
    app.connect("doctree-read", links.resolve_real_paths)
    app.connect("html-page-context", offer_notebook)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def offer_notebook(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """The theme does this itself only for books that link to an online notebook service."""
    name = f"{page}.ipynb"
    executed = Path(app.env.mystnb_config.output_folder) / name
    if executed.is_file():
        target = Path(app.outdir) / "_sources" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(executed, target)
        context["ipynb_source"] = name
