"""Where each of the paper's figures is in the book, and whether it can be drawn yet."""

import re
from typing import NamedTuple

from ..paths import ROOT, Profile
from ..summaries import pipeline
from ..summaries.evidence import Evidence, NotComputedError
from .entry import Entry
from .registry import REGISTRY


class Row(NamedTuple):
    name: str
    subject: str
    chapter: str  #: its file's name, without the suffix
    heading: str
    state: str


def rows(profile: Profile) -> list[Row]:
    """A row per figure, in the paper's order. The chapters' own text says which shows which."""
    places = {}
    for path in sorted((ROOT / "book").glob("*.md"), key=lambda path: path.stem != "index"):
        text = path.read_text(encoding="utf-8")
        for name in re.findall(r'display\.figure\("(\w+)"\)', text):
            places[name] = path.stem, re.findall(r"^# (.+)", text, re.MULTILINE)[0]
    papers = [entry for entry in REGISTRY.values() if entry.title]
    papers.sort(key=lambda entry: (entry.name.startswith("S"), int(entry.name.removeprefix("S"))))
    if absent := [entry.name for entry in papers if entry.name not in places]:
        raise ValueError(f"no chapter shows figure {', '.join(absent)}")
    evidence = Evidence(profile)
    return [
        Row(entry.name, _subject(entry), *places[entry.name], _state(entry, evidence))
        for entry in papers
    ]


def _subject(entry: Entry) -> str:
    return entry.subject or re.split(r"[:.]", entry.caption)[0]


def _state(entry: Entry, evidence: Evidence) -> str:
    state = "Not computed yet"
    try:
        for unit in entry.units:
            evidence.require(*unit)
        state = "Raw means only"
        for summary in entry.summaries:
            pipeline.stored(evidence, summary)
    except NotComputedError:
        return state
    return "Drawn"
