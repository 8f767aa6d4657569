"""What a chapter uses to put results on its page, alike in the built book and in JupyterLab."""

import base64
import inspect
import io
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure

from . import figures, paths
from .figures import style
from .study import results


def say(text: str) -> None:
    """A paragraph of Markdown, for prose whose numbers are computed."""
    display(Markdown(inspect.cleandoc(text)))


def notice(title: str, text: str) -> None:
    """A box that a reader cannot miss."""
    display(
        HTML(
            f'<div class="admonition warning alert alert-warning" role="note">'
            f'<p class="admonition-title">{escape(title)}</p><p>{escape(text)}</p></div>'
        )
    )


def profile_notice() -> None:
    """Say so if the page comes from the smoke profile."""
    if paths.active_profile().toy:
        notice("Smoke test", "This page was built at toy scale. Its numbers are not results.")


def study_notice() -> None:
    """Say how much of the simulation study is stored, unless all of it is."""
    units = results.status(paths.active_profile())
    stored = units["state"] == "present"
    if not stored.all():
        notice(
            "The simulation study is not finished",
            f"The results hold {units['planned'][stored].sum():,} of its "
            f"{units['planned'].sum():,} fits. Whatever depends on the rest is marked as not "
            "computed yet. Run make resume to compute it, and then make book.",
        )


def figure(name: str) -> None:
    """A figure of the registry, with its caption and the name of the code that drew it."""
    entry = figures.lookup(name)
    title = f"<strong>{entry.title}.</strong> " if entry.title else ""
    image, alt = figures.picture(name, paths.active_profile())
    _picture(image, title + escape(entry.caption), alt, entry.source, f' id="{entry.stem}"')


def plot(draw: Callable[..., Figure], *arguments: Any, caption: str, alt: str) -> None:
    """A figure of values that the chapter has just computed: ``draw(*arguments)``."""
    image = io.BytesIO()
    with style.applied():
        draw(*arguments).savefig(image, format="png")
    _picture(image.getvalue(), escape(caption), alt, f"{draw.__module__}.{draw.__name__}")


def table(frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> None:
    """Some columns of a table of numbers, each given as ``name: (heading, format)``."""
    shown = pd.DataFrame(
        {
            heading: frame[name].map(f"{{:{spec}}}".format)
            for name, (heading, spec) in columns.items()
        }
    )
    display(HTML(_with_maths(shown.to_html(border=0, index_names=False))))


def text_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose cells are Markdown, and so may hold links and maths."""
    lines = [headings, [":--"] * len(headings), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    display(Markdown("\n".join(f"| {' | '.join(line)} |" for line in cells)))


def _picture(png: bytes, caption: str, alt: str, source: str, attributes: str = "") -> None:
    display(
        HTML(
            f"<figure{attributes}>"
            f'<img src="data:image/png;base64,{base64.b64encode(png).decode()}" '
            f'alt="{escape(alt)}"><figcaption><p>{_with_maths(caption)} '
            f'<span class="drawn-by">Drawn by <code>{source}</code>.</span></p></figcaption>'
            "</figure>"
        )
    )


def _with_maths(html: str) -> str:
    """In the book, MathJax reads only what is marked as maths, and dollars in HTML are not."""
    return re.sub(r"\$([^$<]+)\$", r'<span class="math">\\(\1\\)</span>', html)
