"""The README's figures are the stored ones, and its links lead somewhere."""

import re

from analyses.paths import ROOT
from analyses.site import findings

TEXT = findings.README.read_text("utf-8")


def test_the_findings_are_those_of_the_stored_results():
    assert findings.readme() == TEXT, "run `make readme`"


def test_the_speed_is_that_of_the_benchmarks():
    (quoted,) = re.findall(r"gives (\d+) times as many effective draws", TEXT)
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    assert re.findall(r"Efficiency, Gibbs over NUTS \| (\d+) ", page) == [quoted]
    (measured,) = re.findall(r"correlations, Gibbs over NUTS \| ([\d.]+) ", page)
    assert f"{float(measured):.0f} times for the correlations" in TEXT


def test_each_link_names_a_file_and_each_page_of_docs_is_linked():
    linked = {ROOT / target for target in re.findall(r"\]\((?!https:)([^)#]+)", TEXT)}
    assert [path for path in linked if not path.is_file()] == []
    assert set((ROOT / "docs").glob("*.md")) - linked == set()
