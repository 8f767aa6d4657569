"""What a chapter uses to put results on its page, alike in the built book and in JupyterLab."""

import base64
import inspect
from collections.abc import Mapping
from html import escape

import pandas as pd
from IPython.display import HTML, Markdown, display

from . import figures, paths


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


def figure(name: str) -> None:
    """A figure of the registry, with its caption and the name of the code that drew it."""
    entry = figures.lookup(name)
    image = base64.b64encode(figures.png(name, paths.active_profile())).decode()
    title = f"<strong>{entry.title}.</strong> " if entry.title else ""
    display(
        HTML(
            f'<figure id="{entry.stem}">'
            f'<img src="data:image/png;base64,{image}" alt="{escape(entry.alt)}">'
            f"<figcaption><p>{title}{escape(entry.caption)} "
            f"Drawn by <code>{entry.source}</code>.</p></figcaption></figure>"
        )
    )


def table(frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> None:
    """Some columns of a table, each given as ``name: (heading, format)``."""
    shown = pd.DataFrame(
        {
            heading: frame[name].map(f"{{:{spec}}}".format)
            for name, (heading, spec) in columns.items()
        }
    )
    display(HTML(shown.to_html(border=0, index_names=False)))
