"""Check the built book for broken links and images, raw LaTeX, tracebacks and network use."""

import argparse
import sys
from pathlib import Path

from .. import paths
from . import check


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m analyses.site", description=__doc__)
    default = paths.ROOT / "book" / "_build" / "html"
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="the built HTML")
    parser.add_argument("--no-browser", action="store_true", help="do not typeset the maths")
    options = parser.parse_args(argv)
    browser = None if options.no_browser else check.find_browser()
    try:
        found = check.problems(options.folder, browser)
    except check.SiteError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    for problem in found:
        print(problem, file=sys.stderr)
    how = "in Chromium" if browser else "without Chromium, so the maths was not typeset"
    print(f"Checked {len(check.pages(options.folder))} pages {how}. Problems: {len(found)}.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
