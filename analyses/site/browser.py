"""Open pages in Chromium, and find what only a browser shows: errors, contrast and overflow."""

import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
RENDER_SECONDS = 180
LEAST_CONTRAST = 4.5  #: level AA of WCAG 2, for text of ordinary size
#: Contrast depends only on the theme and overflow only on the width, so two views cover all four.
VIEWS = {"on a desktop, light": (1280, "light"), "on a phone, dark": (390, "dark")}

# A page that needs the network must fail here too.
_FLAGS = ("--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND")
_LAYOUT = Path(__file__).with_name("layout.js")
_PREPARE = """async (theme) => {
    await window.MathJax?.startup?.promise;
    document.documentElement.dataset.theme = theme;
    document.querySelectorAll("article details").forEach((fold) => (fold.open = true));
    await document.fonts.ready;
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
}"""
_NO_TRANSITIONS = "* { transition: none !important; animation: none !important }"


class SiteError(Exception):
    """The site could not be checked at all."""


class Rendered(NamedTuple):
    html: str  #: after the page's scripts have run
    faults: list[str]


def find() -> str | None:
    """Return the path of an installed Chromium, if there is one."""
    return next(filter(None, map(shutil.which, BROWSERS)), None)


def render(pages: Iterable[Path], executable: str) -> dict[Path, Rendered]:
    """Load each page, with every fold open, in each of the ``VIEWS``."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
            return {page: _inspect(chromium, page) for page in pages}
        except Error as error:
            raise SiteError(f"{executable} could not render the pages: {error}") from None


def _inspect(chromium: Any, page: Path) -> Rendered:
    faults: list[str] = []
    with chromium.new_page() as tab:
        tab.on("pageerror", lambda error: faults.append(f"script error: {error.message}"))
        tab.goto(page.as_uri(), timeout=1000 * RENDER_SECONDS)
        tab.add_style_tag(content=_NO_TRANSITIONS)
        for view, (width, theme) in VIEWS.items():
            tab.set_viewport_size({"width": width, "height": 800})
            tab.evaluate(_PREPARE, theme)
            layout = tab.evaluate(_LAYOUT.read_text("utf-8"), {"leastContrast": LEAST_CONTRAST})
            faults += [f"{view}, {fault}" for fault in layout]
        return Rendered(tab.content(), faults)
