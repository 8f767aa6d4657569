"""Find what a reader would see as broken in the built book."""

import base64
import io
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from PIL import Image

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
RENDER_SECONDS = 180

_FLAGS = (
    *("--headless", "--no-sandbox", "--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND",  # a page that needs the network must fail here too
    "--virtual-time-budget=20000",
    "--dump-dom",
)
_LATEX = re.compile(r"\\[A-Za-z]{2,}|\\[(\[]|\$[^$\s][^$]*\$")
_STYLE_URL = re.compile(r"""(?:url\(|@import)\s*["']?((?:https?:)?//[^"')\s]+)""")
_RESOURCES = "[src], link[href]:is([rel~=stylesheet], [rel~=preload], [rel~=icon])"


class SiteError(Exception):
    """The site could not be checked at all."""


def find_browser() -> str | None:
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def pages(root: Path) -> list[Path]:
    """The pages of a built book, without the theme's own files."""
    if not (root / "index.html").is_file():
        raise SiteError(f"{root} has no index.html. Run `make book` first.")
    found = sorted(root.rglob("*.html"))
    return [page for page in found if not page.relative_to(root).parts[0].startswith("_")]


def problems(root: Path, browser: str | None = None) -> list[str]:
    """Every fault, each with its file. Only with a browser is the maths typeset and checked."""
    root = root.resolve()
    parsed = {page: _parse(page.read_text(encoding="utf-8")) for page in pages(root)}
    anchors = {page: {tag["id"] for tag in soup.select("[id]")} for page, soup in parsed.items()}
    found = []
    for page, soup in parsed.items():
        faults = list(_links(page, soup, anchors))
        # Sphinx's own search and index pages have neither maths nor a notebook.
        chapter = page.stem not in ("search", "genindex")
        if browser and chapter:
            soup = _parse(_rendered(page, browser))
        faults += [*_resources(page, soup), *_images(page, soup), *_controls(soup)]
        faults += _text(soup, typeset=bool(browser))
        found += [f"{page.relative_to(root)}: {fault}" for fault in dict.fromkeys(faults)]
    for sheet in sorted(root.rglob("*.css")):
        urls = _STYLE_URL.findall(sheet.read_text(encoding="utf-8"))
        found += [f"{sheet.relative_to(root)}: network resource {url}" for url in urls]
    return found


def _parse(html: str) -> BeautifulSoup:
    return BeautifulSoup(html, "html.parser")


def _rendered(page: Path, browser: str) -> str:
    """The page after its scripts have run."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS, f"--user-data-dir={profile}", page.as_uri()]
        try:
            done = subprocess.run(command, capture_output=True, timeout=RENDER_SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise SiteError(f"{browser} could not render {page.name}: {error}") from None
    if done.returncode or b"<body" not in done.stdout:
        reason = done.stderr.decode(errors="replace")[-300:]
        raise SiteError(f"{browser} could not render {page.name}: {reason}")
    return done.stdout.decode()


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
