"""Let a link between ``book/`` and ``docs/`` be the relative path between the two files.

The book includes ``docs/`` through a symbolic link, so Sphinx sees those pages one folder deeper
than they are. Links written for the repository are translated here, and work in both places.
"""

from pathlib import Path
from typing import Any

from sphinx.addnodes import pending_xref


def resolve_real_paths(app: Any, doctree: Any) -> None:
    """Point each Markdown link at the page whose real file it names."""
    env = app.env
    pages = {Path(env.doc2path(name)).resolve(): name for name in env.found_docs}
    folder = Path(env.doc2path(env.docname)).resolve().parent
    for link in doctree.findall(pending_xref):
        if link.get("reftype") != "myst":
            continue
        if link.get("refdomain") == "doc":  # MyST found a file, perhaps outside the book's folder
            path, anchor = Path(env.srcdir, f"{link['reftarget']}.md"), link.get("reftargetid")
        else:
            relative, _, anchor = link["reftarget"].partition("#")
            path = folder / relative
        if page := pages.get(path.resolve()):
            link.attributes.update(refdomain="doc", reftarget=page, reftargetid=anchor or None)
