"""How the chapters put verdicts, and tables of estimates, on a page."""

import pandas as pd

from .. import display
from ..claims.claim import NOT_COMPARABLE, NOT_REPRODUCED, PARTLY, REPRODUCED
from ..claims.measures import mean
from ..figures import index, lookup
from ..summaries.evidence import title

_ANSWERS = {REPRODUCED: "Yes", PARTLY: "In part", NOT_REPRODUCED: "No"}


def answer(verdicts: pd.Series) -> str:
    """A claim's verdicts in its scenarios, as the answer to a question."""
    counts = verdicts[verdicts != ""].replace(_ANSWERS).value_counts()
    if len(counts) <= 1:
        return counts.index[0] if len(counts) else ""
    (first, most), *rest = counts.items()
    others = "".join(f", {word.lower()} in {count}" for word, count in rest)
    return f"{first} in {most} scenario{'s' * (most > 1)}{others}"


def overview(table: pd.DataFrame) -> None:
    """A line per claim of ``verdicts.table``, with those that cannot be compared last."""
    lines = [
        (f'{statement} <a href="#{anchor}">Why</a>', answer(rows["verdict"]), _stricter(rows))
        for (statement, anchor), rows in table.groupby(["statement", "anchor"], sort=False)
    ]
    lines.sort(key=lambda line: line[1] == NOT_COMPARABLE)
    display.text_table(
        ("The paper finds", "Do we get the same?", "Does it pass a stricter test?"),
        [(statement, f"**{same}**", stricter) for statement, same, stricter in lines],
    )


def verdicts(table: pd.DataFrame, *, answers: bool = True) -> None:
    """A fold per claim, with its rule and our figures in each scenario."""
    places = index.places()
    for statement, rows in table.groupby("statement", sort=False):
        first, pressed = rows.iloc[0], rows[rows["stricter_verdict"] != ""]
        with display.fold(statement, answer(rows["verdict"]) if answers else "", first["anchor"]):
            links = ", ".join(
                f'<a href="{places[name][0]}.html#fig-{name}">{lookup(name).title or name}</a>'
                for name in first["figures"]
            )
            display.say(f"*In the paper:* {first['source']}." + f" *Here:* {links}." * bool(links))
            kind = "Not comparable" if (rows["verdict"] == NOT_COMPARABLE).any() else "Rule"
            _findings(f"*{kind}.* {first['rule']}", rows[["scenario", "verdict", "ours"]])
            if len(pressed):
                columns = pressed[["scenario", "stricter_verdict", "stricter_ours"]]
                _findings(f"*Stricter test.* {first['stricter_rule']}", columns)


def coverage(fits: pd.DataFrame, across: str) -> None:
    """Coverage in per cent, with half its interval's width, by series and ``n`` or ``d``."""
    found = {key: mean(cell, "x_coverage90") for key, cell in fits.groupby(["series", across])}
    shown = {
        key: f"{100 * value:.1f}&nbsp;±&nbsp;{50 * (high - low):.1f}"
        for key, (value, low, high) in found.items()
    }
    table = pd.Series(shown).unstack(fill_value="")
    headings = (f"{across.upper()} = {level}" for level in table)
    display.text_table(("Coverage, %", *headings), table.itertuples())


def _stricter(rows: pd.DataFrame) -> str:
    found = answer(rows["stricter_verdict"])
    return found and f"{rows['stricter_name'].iloc[0]}: {found.lower()}"


def _findings(rule: str, rows: pd.DataFrame) -> None:
    items = [
        f"- {title(scenario)}: "
        + f"**{_ANSWERS.get(verdict, verdict)}.** " * (verdict != NOT_COMPARABLE)
        + ours
        for scenario, verdict, ours in rows.to_numpy()
    ]
    display.say("\n".join([rule, "", *items]))
