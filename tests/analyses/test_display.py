"""What the chapters put on their pages."""

import inspect

import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt

from analyses import display, figures, paths
from analyses.figures import listing, method, panels, recovery


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(display, "display", lambda output: outputs.append(output.data))
    return outputs


def test_a_text_table_keeps_bars_and_line_breaks_inside_their_cells(shown):
    display.text_table(["A", "B"], [["x | y", "two\n  lines"]])
    html = MarkdownIt().enable("table").render(shown[0])
    assert [cell.text for cell in BeautifulSoup(html, "html.parser")("td")] == [
        "x | y",
        "two lines",
    ]


def test_a_plot_names_its_code_and_marks_its_maths(shown):
    display.plot(method.kernels, 1.0, 1.0, caption=r"With $\rho < 2$ & more.", alt='A "plot"')
    page = BeautifulSoup(shown[0], "html.parser")
    assert page.img["alt"] == 'A "plot"'
    assert page.select_one(".math").text == r"\(\rho < 2\)"
    assert page.code.text == "analyses.figures.method.kernels"


@pytest.mark.parametrize(("state", "notices"), [("present", 0), ("missing", 1), ("unusable", 1)])
def test_an_unfinished_study_is_announced(shown, monkeypatch, state, notices):
    units = pd.DataFrame({"state": ["present", state], "planned": [450, 1350]})
    monkeypatch.setattr(display.results, "status", lambda profile: units)
    monkeypatch.setattr(display.staleness, "declared", lambda profile: {})
    display.study_notice()
    assert len(shown) == notices
    assert all("450 of its 1,800 fits" in text for text in shown)


def test_a_plot_folds_its_real_code_with_its_helpers(shown):
    code = BeautifulSoup(listing.html(figures.lookup("5").draw), "html.parser").text
    assert inspect.getsource(recovery.latent) in code
    assert inspect.getsource(panels.Sheet) in code
    assert "scenario='se'" in code
    display.plot(method.kernels, 1.0, 1.0, caption="", alt="")
    folded = BeautifulSoup(shown[0], "html.parser").select_one("details pre").text
    assert folded == inspect.getsource(method.kernels)


@pytest.mark.parametrize("wrong", [False, pd.Series([True, False]), [], (x > 1 for x in (1, 2))])
def test_a_sentence_that_the_results_contradict_fails(shown, monkeypatch, wrong):
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "full")
    with pytest.raises(display.UnsupportedError, match=r"(?s)Condition 2 of 2.*It wins"):
        display.say("It wins.", True, wrong)
    display.say("It wins.", True, [pd.Series([True]), pd.Series([True, True])])
    assert shown == ["It wins."]


def test_toy_results_only_mark_such_a_sentence(shown, monkeypatch):
    monkeypatch.setenv(paths.PROFILE_VARIABLE, "smoke")
    display.say("It wins.", False)
    assert "do not support" in shown[0]
    with pytest.raises(TypeError, match="true or false"):
        display.say("It wins.", 0.3)


def test_a_fold_holds_prose_and_figures_in_order(shown):
    with display.fold("More"):
        display.say("*Before*")
        display.plot(method.kernels, 1.0, 1.0, caption="", alt="")
        display.say("After")
    display.say("Outside")
    page = BeautifulSoup(MarkdownIt().render(shown[0]), "html.parser")
    assert [tag.name for tag in page.details(recursive=False)] == ["summary", "p", "figure", "p"]
    assert page.pre.text == inspect.getsource(method.kernels)
    assert shown[1:] == ["Outside"]
