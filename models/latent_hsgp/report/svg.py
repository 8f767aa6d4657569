"""Matplotlib figures as compact inline SVG whose colours follow the page's light or dark theme."""

from __future__ import annotations

import hashlib
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from .figures import BLUE, ORANGE
from .layout import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Inches. At these sizes one figure, or two panels, fill a phone's screen with legible text.
FIGURE, PANEL = (4.6, 3.7), (2.3, 1.6)
_PANEL_AXES = (0.2, 0.14, 0.76, 0.82)
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "latent-hsgp",
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "grid.alpha": 0.4,
}
#: Colours that style.css sets for each theme.
_THEMED = {"#000000": "ink", "#ffffff": "paper", BLUE: "blue", ORANGE: "orange"}
_COLOUR = re.compile("|".join(_THEMED))
_FONT_FAMILY = re.compile(r"(?<=px) '[^;]*|; font-family: [^;]*")
_DECIMALS = re.compile(r"(?<=\.\d)\d+")
_ID = re.compile(r"(?<=#)\w+")


def inline(
    draw: Callable[[Any], object], alt: str, size: tuple[float, float] = FIGURE, **axes: Any
) -> str:
    """Return the ``<svg>`` element of a figure, drawn in the reports' own style.

    Parameters
    ----------
    draw
        Draws on the one Axes that it is given.
    alt
        What the figure shows, for those who cannot see it.
    size
        Width and height in inches. A figure wider than the default has small text on a phone.
    **axes
        Keywords for the Axes, such as ``projection``.
    """
    with _figure(size, "constrained") as figure:
        draw(figure.add_subplot(**axes))
        return _markup(figure, alt)


def panels[T](draw: Callable[[Axes, T], object], items: Sequence[T], alts: list[str]) -> list[str]:
    """Return a small ``<svg>`` for each item. They reuse one Axes, which halves the time."""
    markups = []
    with _figure(PANEL, None) as figure:
        ax = figure.add_axes(_PANEL_AXES)
        ax.tick_params(labelsize=8.5, left=False, bottom=False, pad=0)
        for item, alt in zip(items, alts, strict=True):
            for artist in (*ax.lines, *ax.collections):
                artist.remove()
            ax.set_yscale("linear")
            ax.locator_params(nbins=4, steps=[1, 2, 5, 10])
            ax.relim()
            ax.set_autoscale_on(True)
            draw(ax, item)
            markups.append(_markup(figure, alt))
    return markups


@contextmanager
def _figure(size: tuple[float, float], layout: Any) -> Iterator[Figure]:
    """Yield a figure that pyplot does not know, with the user's settings suspended meanwhile."""
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield Figure(size, layout=layout)


def _markup(figure: Figure, alt: str) -> str:
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.patch.set_visible(False)
    for ax in figure.axes:
        ax.patch.set_visible(False)
    figure.savefig(text := io.StringIO(), format="svg", dpi=200, metadata=metadata)
    root = ElementTree.fromstring(text.getvalue())
    # Ids are shared by the whole page, so each figure's have a prefix of their own.
    prefix = "f" + hashlib.sha256(text.getvalue().encode()).hexdigest()[:6]
    _compact(root, prefix, {})
    label = short(alt, 300)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": label}
    return ElementTree.tostring(root, encoding="unicode")


def _compact(element: ElementTree.Element, prefix: str, ids: dict[str, str]) -> None:
    """Drop namespaces, idle groups, repeated styles and digits too fine to see, in place."""

    def renamed(name: str) -> str:
        return ids.setdefault(name, f"{prefix}{len(ids):x}")

    element.tag, element.tail = element.tag.rpartition("}")[2], None
    if element.tag != "text":
        element.text = None
    old, element.attrib = element.attrib, {}
    for key, value in old.items():
        name = key.rpartition("}")[2]
        if name == "style":
            value = _COLOUR.sub(lambda c: f"var(--{_THEMED[c[0]]})", _FONT_FAMILY.sub("", value))
            value = value.replace("font: ", "font-size: ").replace(": ", ":").replace("; ", ";")
        elif name in ("d", "x", "y") and element.tag != "image":
            value = " ".join(value.split())
            if "C" not in value and "Q" not in value:  # round markers need their digits
                value = _DECIMALS.sub("", value).replace(" L ", " ")
        elif name == "clip-path" or (name == "href" and element.tag == "use"):
            value = _ID.sub(lambda found: renamed(found[0]), value)
        elif name == "id" and element.tag in ("path", "clipPath"):
            value = renamed(value)
        elif name in ("id", "space") or value.startswith("rotate(-0 "):
            continue
        element.set(name, value)
    children = []
    for child in element:
        _compact(child, prefix, ids)
        if child.tag in ("g", "defs") and not len(child):
            continue
        if child.tag != "style":  # it would apply to the whole page; style.css has its rule
            children += list(child) if child.tag == "g" and not child.attrib else [child]
    element[:] = children
    styles = {child.get("style") for child in children}
    if element.tag == "g" and len(children) > 1 and len(styles) == 1 and None not in styles:
        for child in children:
            element.set("style", child.attrib.pop("style"))
