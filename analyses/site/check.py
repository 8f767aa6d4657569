"""Find what a reader would see as broken in the built book."""

import base64
import io
import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from PIL import Image

from . import browser
from .browser import SiteError

_LATEX = re.compile(r"\\[A-Za-z]{2,}|\\[(\[]|\$[^$\s][^$]*\$")
_STYLE_URL = re.compile(r"""(?:url\(|@import)\s*["']?((?:https?:)?//[^"')\s]+)""")
_RESOURCES = "[src], link[href]:is([rel~=stylesheet], [rel~=preload], [rel~=icon])"


def pages(root: Path) -> list[Path]:
    """The pages of a built book, without the theme's own files."""
    if not (root / "index.html").is_file():
        raise SiteError(f"{root} has no index.html. Run `make book` first.")
    found = sorted(root.rglob("*.html"))
    return [page for page in found if not page.relative_to(root).parts[0].startswith("_")]


def problems(root: Path, chromium: str | None = None) -> list[str]:
    """List every fault with its file. Maths, scripts, contrast and overflow need a browser."""
    root = root.resolve()
    parsed = {page: _parse(page.read_text(encoding="utf-8")) for page in pages(root)}
    anchors = {page: {tag["id"] for tag in soup.select("[id]")} for page, soup in parsed.items()}
    rendered = browser.render(parsed, chromium) if chromium else {}
    found = []
    for page, soup in parsed.items():
        faults = list(_links(page, soup, anchors))
        if page in rendered:
            soup = _parse(rendered[page].html)
            faults += rendered[page].faults
        faults += [*_resources(page, soup), *_images(page, soup), *_controls(soup)]
        faults += _text(soup, typeset=bool(chromium))
        found += [f"{page.relative_to(root)}: {fault}" for fault in dict.fromkeys(faults)]
    for sheet in sorted(root.rglob("*.css")):
        urls = _STYLE_URL.findall(sheet.read_text(encoding="utf-8"))
        found += [f"{sheet.relative_to(root)}: network resource {url}" for url in urls]
    return found


def _parse(html: str) -> BeautifulSoup:
    return BeautifulSoup(html, "html.parser")


def _local(page: Path, url: str) -> Path | None:
    """The file that a URL names, or None if it names no file."""
    parts = urlsplit(url)
    if parts.scheme == "file" or not (parts.scheme or parts.netloc):
        return (page.parent / unquote(parts.path)).resolve() if parts.path else page
    return None


def _links(page: Path, soup: BeautifulSoup, anchors: dict[Path, set]) -> Iterator[str]:
    for tag in soup.select("a[href]"):
        url = str(tag["href"])
        target, anchor = _local(page, url), unquote(urlsplit(url).fragment)
        if target is None:
            continue
        if not target.exists() or (anchor and target in anchors and anchor not in anchors[target]):
            yield f"broken link {url}"


def _resources(page: Path, soup: BeautifulSoup) -> Iterator[str]:
    for tag in soup.select(_RESOURCES):
        url = str(tag.get("src") or tag.get("href"))
        if urlsplit(url).netloc:
            yield f"network resource {url}"
        elif (target := _local(page, url)) and not target.is_file():
            yield f"missing file {url}"
    for tag in soup.select("style"):
        yield from (f"network resource {url}" for url in _STYLE_URL.findall(str(tag)))


def _images(page: Path, soup: BeautifulSoup) -> Iterator[str]:
    for tag in soup.select("article img[src]"):
        url, alt = str(tag["src"]), str(tag.get("alt", ""))
        name, target = repr((alt or url)[:50]), _local(page, url)
        # Sphinx fills a missing alt with the file's name.
        if not alt or alt.endswith((".png", ".jpg", ".svg")):
            yield f"no alt text for image {name}"
        try:
            if url.startswith(("data:image/png;base64,", "data:image/jpeg;base64,")):
                Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))).load()
            elif target and target.is_file() and target.suffix != ".svg":
                with Image.open(target) as image:
                    image.load()
        except (OSError, ValueError):
            yield f"broken image {name}"


def _controls(soup: BeautifulSoup) -> Iterator[str]:
    # The theme writes its search box from a script, which only a browser runs.
    written = sum('class="btn search-button-field' in str(tag) for tag in soup.select("script"))
    if (boxes := len(soup.select(".search-button-field")) or written) != 1:
        yield f"{boxes} search boxes"
    if soup.select(".cell") and not soup.select('a[href$=".ipynb"]'):
        yield "no notebook to download"


def _text(soup: BeautifulSoup, *, typeset: bool) -> Iterator[str]:
    """Takes the page apart, so it must be the last check."""
    if soup.select(".output.traceback, .output.stderr") or any(
        "Traceback (most recent call last)" in tag.get_text() for tag in soup.select(".cell_output")
    ):
        yield "a cell shows a traceback or a warning"
    # MathJax shows an unknown command in red, and anything else it cannot read as an error.
    for tag in soup.select('mjx-assistive-mml :is(merror, [mathcolor="red"])'):
        yield f"bad maths {tag.get_text()!r}"
    for tag in soup.select("pre, code, script, style, mjx-container" + ", .math" * (not typeset)):
        tag.extract()
    for article in soup.select("article"):
        yield from (f"raw LaTeX {text[:50]}" for text in _LATEX.findall(article.get_text()))
