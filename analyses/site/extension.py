"""The book's Sphinx extension: its links, its reference, and notebooks that keep their outputs."""

from pathlib import Path
from typing import Any

import nbformat
from jupyter_cache import get_cache

from . import links, reference


def setup(app: Any) -> dict[str, bool]:
    # Sphinx loads MathJax only where it parsed an equation, and it does not parse a cell's HTML.
    app.set_html_assets_policy("always")
    app.connect("source-read", reference.expand)
    app.connect("autodoc-process-signature", reference.tidy_signature)
    app.connect("doctree-read", links.resolve_real_paths)
    app.connect("html-page-context", offer_notebook)
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def offer_notebook(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Offer a chapter for download, with its outputs from the cache.

    The theme offers notebooks only in books that link to an online notebook service, and the copy
    that MyST-NB writes has no outputs.
    """
    name, settings = f"{page}.ipynb", app.env.mystnb_config
    source = Path(settings.output_folder) / name
    if source.is_file():
        cache = get_cache(settings.execution_cache_path)
        _, executed = cache.merge_match_into_notebook(nbformat.read(source, as_version=4))
        target = Path(app.outdir) / "_sources" / name
        target.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(executed, target)
        context["ipynb_source"] = name
