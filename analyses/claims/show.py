"""How the chapters put verdicts, and whatever else may not be computed yet, on a page."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from .. import display
from ..summaries.evidence import Evidence, NotComputedError, title
from .claim import NOT_REPRODUCED, PARTLY, PENDING, REPRODUCED
from .questions import Answer

_SIGNS = {REPRODUCED: "✓", PARTLY: "◐", NOT_REPRODUCED: "✗"}


@contextmanager
def when_computed(what: str = "This part") -> Iterator[None]:
    """Show a notice in place of the rest of the block, if it needs results that are missing."""
    try:
        yield
    except NotComputedError as error:
        display.notice("Not computed yet", f"{what} cannot be shown, because {error}.")


def verdicts(table: pd.DataFrame, *, rules: bool = False) -> None:
    """Some rows of ``verdicts.table``, claim by claim."""
    for statement, rows in table.groupby("statement", sort=False):
        first, waiting = rows.iloc[0], rows["verdict"] == PENDING
        rule = f" *Rule:* {first['rule']}" if rules else ""
        display.say(f"**{statement}** ({first['source']}.){rule}")
        lines = [
            (title(row.scenario), f"{_SIGNS[row.verdict]}&nbsp;**{row.verdict}**", row.ours)
            for row in rows[~waiting].itertuples()
        ]
        if waiting.any():
            names = "; ".join(map(title, rows["scenario"][waiting]))
            lines.append(("The rest" if lines else "All", f"*{PENDING}*", names))
        display.text_table(("Scenario", "Verdict", "Ours, with 95% intervals"), lines)


def answers(
    question: Callable[[Evidence, str], Answer], evidence: Evidence, scenarios: Sequence[str]
) -> None:
    waiting = []
    for scenario in scenarios:
        try:
            sentence, table = question(evidence, scenario)
        except NotComputedError:
            waiting.append(title(scenario))
            continue
        display.say(f"**{title(scenario)}.** {sentence}")
        display.text_table(("Size", *table.columns), table.itertuples())
    if waiting:
        display.notice(PENDING, f"The results have no answer yet for: {'; '.join(waiting)}.")


def failures(evidence: Evidence) -> None:
    fits = evidence.all_fits
    if len(fits):
        failed, stuck = fits["error"].notna().sum(), fits["converged"].eq(False).sum()
        display.say(f"""
            Of the {len(fits):,} stored fits, {failed:,} failed with an error; a failed fit has no
            value to draw, and its data set is left out of a paired comparison. Of the
            {fits["converged"].count():,} variational fits, {stuck:,} did not converge. No fit is
            left out for poor convergence.
        """)
