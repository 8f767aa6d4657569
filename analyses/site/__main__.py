"""Check the built book for broken links, images and maths, network use, contrast and overflow."""

import argparse
import sys
from pathlib import Path

from .. import paths
from . import browser, check


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m analyses.site", description=__doc__)
    default = paths.ROOT / "book" / "_build" / "html"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="the built HTML")
    parser.add_argument("--no-browser", action="store_true", help="skip maths and layout")
    options = parser.parse_args(argv)
    chromium = None if options.no_browser else browser.find()
    try:
        found = check.problems(options.folder, chromium)
    except browser.SiteError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    for problem in found:
        print(problem, file=sys.stderr)
    how = "in Chromium" if chromium else "without Chromium, so not their maths or layout"
    print(f"Checked {len(check.pages(options.folder))} pages {how}. Problems: {len(found)}.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
