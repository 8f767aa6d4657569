"""Where each of the paper's figures is in the book."""

import re
from typing import NamedTuple

from ..paths import ROOT
from .entry import Entry
from .registry import REGISTRY


class Row(NamedTuple):
    name: str
    subject: str
    chapter: str  #: its file's name, without the suffix
    heading: str


def places() -> dict[str, tuple[str, str]]:
    """The chapter that shows each figure, and its heading, from the chapters' own text."""
    found = {}
    for path in sorted((ROOT / "book").glob("*.md"), key=lambda path: path.stem != "index"):
        text = path.read_text(encoding="utf-8")
        for name in re.findall(r'display\.figure\("([\w-]+)"\)', text):
            found[name] = path.stem, re.findall(r"^# (.+)", text, re.MULTILINE)[0]
    return found


def rows() -> list[Row]:
    """A row per figure of the paper, in its order."""
    shown = places()
    papers = [entry for entry in REGISTRY.values() if entry.title]
    papers.sort(key=lambda entry: (entry.name.startswith("S"), int(entry.name.removeprefix("S"))))
    if absent := [entry.name for entry in papers if entry.name not in shown]:
        raise ValueError(f"no chapter shows figure {', '.join(absent)}")
    return [Row(entry.name, _subject(entry), *shown[entry.name]) for entry in papers]


def _subject(entry: Entry) -> str:
    return entry.subject or re.split(r"[:.]", entry.caption)[0]
