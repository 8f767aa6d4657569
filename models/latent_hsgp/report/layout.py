"""The parts of a page. They take plain text and escape it, unless an argument is called markup."""

import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

import numpy as np

from ..core.version import __version__

#: Characters of a name, a table's cell, a sentence and a command. They bound the page's size.
NAME, _CELL, _SENTENCE, _COMMAND = 60, 300, 2_000, 100_000
_ITEMS, _WORD = 40, 11
_INTERVAL = re.compile(r"\S+ \(\S+ to \S+\)")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_CODE = re.compile(r"`([^`]+)`|(?<![\w'\"-])(--[a-z][a-z0-9-]*)")


def short(value: object, most: int = NAME) -> str:
    """Cut the middle out of a long name, since names often differ only at one end."""
    words = _CONTROL.sub("?", str(value))
    half = most // 2
    return words if len(words) <= most else f"{words[:half]}…{words[half + 1 - most :]}"


def document(title: str, opening_markup: str, sections: Mapping[str, str]) -> str:
    """Return the whole page, from the markup of each section by its heading, unless empty."""
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    parts = [
        (name.lower().replace(" ", "-"), name, body) for name, body in sections.items() if body
    ]
    links = " ".join(f'<a href="#{key}">{name}</a>' for key, name, _ in parts)
    body = "\n".join(f'<h2 id="{key}">{name}</h2>\n{body}' for key, name, body in parts)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{escape(title)}</title>
<style>{style}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{opening_markup}
<nav>{links}</nav>
{body}
<footer>Written by latent-hsgp {__version__}.</footer>
</body>
</html>
"""
    # Plain ASCII survives being written in any platform's default encoding.
    return page.encode("ascii", "xmlcharrefreplace").decode()


def opening(sentences: Iterable[str], cautions: Sequence[str], *, doubtful: bool) -> str:
    """Return the box that says what was found, whether to trust it and what to do next."""
    markup = "".join(map(paragraph, sentences))
    markup += "".join(f"<p><b>Caution.</b> {_prose(text)}</p>" for text in cautions[:_ITEMS])
    return f'<div class="verdict{" doubtful" * doubtful}">{markup}</div>'


def paragraph(text: str) -> str:
    return f"<p>{_prose(text)}</p>"


def bullets(items: Sequence[str]) -> str:
    shown = list(items[:_ITEMS])
    if len(items) > _ITEMS:
        shown.append(f"And {len(items) - _ITEMS:,} more.")
    return f"<ul>{''.join(f'<li>{_prose(text)}</li>' for text in shown)}</ul>"


def code(text: str) -> str:
    return f"<pre>{escape(short(text, _COMMAND))}</pre>"


def fold(title: str, *markup: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{''.join(markup)}</details>"


def side_by_side(*markup: str) -> str:
    return f'<div class="pair">{"".join(markup)}</div>'


def panels(pictures: Iterable[tuple[object, str]]) -> str:
    """Return a grid of small figures, from each one's name and markup."""
    figures = (
        f"<figure><figcaption>{escape(short(name))}</figcaption>{markup}</figure>"
        for name, markup in pictures
    )
    return f'<div class="panels">{"".join(figures)}</div>'


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """Return a table. Numbers are never broken, but on a phone an interval gets its own line."""

    def cell(value: object) -> str:
        text = escape(short(value, _CELL))
        if _INTERVAL.fullmatch(text):
            text = text.replace(" (", "\n(")
        elif len(text) > _WORD:
            return f'<td class="long">{text}</td>'
        return f"<td>{text}</td>"

    head = "".join(f"<th>{escape(short(name, _CELL))}</th>" for name in header)
    body = "\n".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def columns(by_heading: Mapping[str, Iterable[object]], unfolded: int = 0, noun: str = "") -> str:
    """Return a table from its columns. Rows beyond ``unfolded``, if given, go in a fold."""
    rows = list(zip(*by_heading.values(), strict=True))
    markup = table(by_heading, rows[: unfolded or None])
    if unfolded and (rest := rows[unfolded:]):
        markup += fold(f"The next {counted(len(rest), noun)}", table(by_heading, rest))
    return markup


def definitions(meanings: Mapping[str, str]) -> str:
    """Return a list of terms, such as a table's headings, each with its meaning."""
    items = (f"<li><b>{escape(term)}:</b> {_prose(text)}</li>" for term, text in meanings.items())
    return f'<ul class="terms">{"".join(items)}</ul>'


def number(value: float, span: float) -> str:
    """Format a number with the decimals that resolve a few hundredths of ``span``."""
    if not np.isfinite(value):
        return "none"
    decimals = int(np.clip(2 - np.floor(np.log10(span or 1)), 0, 12))
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def estimate(mean: float, low: float, high: float) -> str:
    """Format "mean (low to high)" with enough digits to tell the interval's ends apart."""
    digits = 3
    if high > low and mean:
        digits = int(np.clip(np.ceil(np.log10(abs(mean) / (high - low))) + 2, 2, 12))
    a, b, c = (f"{float(f'{value:.{digits}g}'):.12g}" for value in (mean, low, high))
    return f"{a} ({b} to {c})"


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def _prose(text: str) -> str:
    """Flags, and words in backticks, are set as code."""
    escaped = escape(short(text, _SENTENCE), quote=False)
    return _CODE.sub(lambda found: f"<code>{found[1] or found[2]}</code>", escaped)
