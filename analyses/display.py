"""What a chapter uses to put results on its page, alike in the built book and in JupyterLab."""

import base64
import inspect
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, Markdown, display
from matplotlib.figure import Figure
from PIL import Image

from . import figures, paths, staleness
from .claims import verdicts
from .figures import listing, style
from .study import results
from .summaries.evidence import NotComputedError

#: Pixels per inch of a figure: on a wide screen, and the least at which its text can be read.
_ROOMY, _LEGIBLE = 112, 60
#: The content of each fold that is being filled, the innermost last.
_folds: list[list[str]] = []


class UnsupportedError(Exception):
    """The results no longer support a sentence of the book."""


def say(text: str, *provided: Any) -> None:
    """A paragraph of Markdown whose numbers are computed, and whose words rest on ``provided``.

    Each condition is a truth value, or an array or sequence of them that must all hold. One that
    fails stops the build. Toy results cannot be expected to agree, so there it is only marked.
    """
    text = inspect.cleandoc(text)
    if not paths.active_profile().toy:
        require(text, *provided)
    elif provided and not _holds(provided):
        text += " *(The toy results do not support this.)*"
    _show(Markdown(text))


def require(text: str, *provided: Any) -> None:
    """Raise ``UnsupportedError``, quoting the text, unless each of its conditions holds."""
    if failed := [str(place) for place, each in enumerate(provided, 1) if not _holds(each)]:
        raise UnsupportedError(
            f"Condition {' and '.join(failed)} of {len(provided)} fails, so the results no longer "
            f"support this paragraph. Rewrite it:\n{text}"
        )


@contextmanager
def fold(title: str, answer: str = "", anchor: str = "") -> Iterator[None]:
    """Put whatever the block displays behind a line, which may end with an answer in bold."""
    _folds.append([])
    try:
        yield
    finally:
        parts = _folds.pop()
    line = _with_maths(escape(title)) + f" <strong>{escape(answer)}</strong>" * bool(answer)
    address = f' id="{anchor}"' * bool(anchor)
    heading = f'<details class="fold"{address}><summary>{line}</summary>'
    _show(Markdown("\n\n".join([heading, *parts, "</details>"])))


@contextmanager
def when_computed(what: str = "This part") -> Iterator[None]:
    """Show a notice in place of the rest of the block, if it needs results that are missing."""
    try:
        yield
    except NotComputedError as error:
        notice("Not computed yet", f"{what} cannot be shown, because {error}.")


def notice(title: str, text: str) -> None:
    """A box that a reader cannot miss."""
    _show(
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
    outdated_notice("study")


def outdated_notice(folder: str) -> None:
    """Name the results under ``results/folder`` that an earlier version of their method made."""
    listed = staleness.declared(paths.active_profile())
    names = [name.partition("/")[2] for name in listed if name.startswith(f"{folder}/")]
    if names:
        with fold(f"An earlier version of their method made {len(names)} of these stored results"):
            command = "resume" if folder in ("study", "summaries") else "reproduce"
            say(f"They are {', '.join(f'`{n}`' for n in names)}. `make {command}` recomputes them.")


def figure(name: str) -> None:
    """A figure of the registry, with its caption, and folds for its verdicts and its code."""
    entry = figures.lookup(name)
    title = f"<strong>{entry.title}.</strong> " if entry.title else ""
    image, alt = figures.picture(name, paths.active_profile())
    caption, address = title + escape(entry.caption), f' id="{entry.stem}"'
    _picture(image, caption, alt, entry.draw, address, _verdict_links(name))


def plot(draw: Callable[..., Figure], *arguments: Any, caption: str, alt: str) -> None:
    """A figure of values that the chapter has just computed: ``draw(*arguments)``."""
    image = io.BytesIO()
    with style.applied():
        draw(*arguments).savefig(image, format="png")
    _picture(image.getvalue(), escape(caption), alt, draw)


def table(frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> None:
    """Some columns of a table of numbers, each given as ``name: (heading, format)``."""
    shown = pd.DataFrame(
        {
            heading: frame[name].map(f"{{:{spec}}}".format)
            for name, (heading, spec) in columns.items()
        }
    )
    _show(HTML(_with_maths(shown.to_html(border=0, index_names=False))))


def text_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """A table whose cells are Markdown, and so may hold links and maths."""
    lines = [headings, [":--"] * len(headings), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    _show(Markdown("\n".join(f"| {' | '.join(line)} |" for line in cells)))


def _holds(condition: Any) -> bool:
    """An empty array does not: a selection that matches nothing would otherwise prove anything."""
    if isinstance(condition, Iterator | list | tuple):
        condition = [_holds(each) for each in condition]
    values = np.asarray(condition)
    if values.size and values.dtype != bool:
        raise TypeError(f"a condition must be true or false, got {condition!r}")
    return bool(values.size and values.all())


def _show(output: HTML | Markdown) -> None:
    if not _folds:
        display(output)
    elif isinstance(output, HTML):  # a blank line would end the HTML inside the fold's Markdown
        _folds[-1].append(output.data.replace("\n", "&#10;"))
    else:
        _folds[-1].append(output.data)


def _verdict_links(figure: str) -> str:
    items = "".join(
        f'<li><a href="verdicts.html#{claim.anchor}">'
        f"{_with_maths(escape(claim.statement))}</a></li>"
        for claim in verdicts.about(figure)
    )
    heading = "<summary>Our verdicts on what the paper reads in this figure</summary>"
    return items and f'<details class="drawn-by">{heading}<ul>{items}</ul></details>'


def _picture(
    png: bytes, caption: str, alt: str, draw: Callable, attributes: str = "", links: str = ""
) -> None:
    inches = Image.open(io.BytesIO(png)).width / style.DPI
    size = f"width: {_ROOMY * inches:.0f}px; min-width: {_LEGIBLE * inches:.0f}px"
    _show(
        HTML(
            f'<figure{attributes}><div class="picture">'
            f'<img src="data:image/png;base64,{base64.b64encode(png).decode()}" '
            f'alt="{escape(alt)}" style="{size}"></div>'
            f"<figcaption><p>{_with_maths(caption)}</p></figcaption>{links}"
            f'<details class="drawn-by"><summary>Drawn by <code>{listing.name(draw)}</code>'
            f"</summary>{listing.html(draw)}</details></figure>"
        )
    )


def _with_maths(html: str) -> str:
    """In the book, MathJax reads only what is marked as maths, and dollars in HTML are not."""
    return re.sub(r"\$([^$<]+)\$", r'<span class="math">\\(\1\\)</span>', html)
