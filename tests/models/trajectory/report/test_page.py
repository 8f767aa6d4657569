"""The report of a pseudotime."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest

import latent_hsgp as lh
from tests.models.report.support import NAMES, Page
from tests.tolerance import assert_close

from .support import resampled


@pytest.fixture(scope="module")
def page(captured):
    return Page(captured.report())


def test_it_opens_with_the_verdict_and_names_what_was_done(captured, page):
    assert page.opening.startswith("149 cells were ordered")
    assert f"Caution. {captured.cautions[0]}" in page.opening
    assert ("class", "verdict doubtful") in page.attributes
    for words in ("from “day”", "3 different times", "raw counts", "no label for 10 cells"):
        assert words in page.unfolded
    assert not re.search("observation|output", page.text)


def test_names_stay_text(page):
    page.assert_inert()
    assert {*NAMES, "<i>c0"} <= set(page.texts)
    assert "i" not in page.tags


def test_only_the_mislabelled_cell_is_accused(captured, page):
    ((cell, label, estimate, chance),) = page.rows("cells-that-moved-most")
    assert (cell, label) == ("<i>c0", "1.00")
    assert float(re.search(r"\d+", chance)[0]) > 50
    assert_close(float(estimate.split()[0]), captured.label_free["mean"].iloc[0], 0.01)
    unfolded = re.sub("<details>.*?</details>", "", page.html, flags=re.DOTALL)
    assert set(re.findall(r"i&gt;c(\d+)", unfolded)) == {"0", "11"}  # 11 has no counts


def test_the_surest_gene_comes_first_with_the_time_of_its_change(captured, page):
    name = captured.genes["p_value"].idxmin()
    gene, _, course, half_done, *_ = page.rows("top-genes")[0]
    expected = captured.genes.loc[name, ["half_change", "half_change_q05", "half_change_q95"]]
    assert gene == name
    assert_close([*map(float, re.findall(r"[\d.]+", half_done))], expected.to_numpy(float), 0.01)
    assert f"{name} {course}, with half of its" in page.unfolded
    assert "Half done at: the time" in page.unfolded


def test_figures_ignore_the_users_settings_and_repeat_exactly(captured, page):
    first = page.html
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "red", "svg.fonttype": "path"}):
        before = dict(mpl.rcParams)
        assert captured.report() == first
        assert dict(mpl.rcParams) == before
    ids = re.findall(r' id="([^"]+)"', first)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'(?:url\(|href=")#([\w-]+)', first)) <= set(ids)
    assert first.count("<svg") == first.count('role="img" aria-label=')
    assert "#000000" not in first  # black would vanish in the dark theme


def test_on_a_cycle_no_cell_moves_the_long_way_round(cyclic):
    assert np.abs(cyclic.time["mean"] - cyclic.labels.centre).max() > 18
    page = Page(cyclic.report())
    page.assert_inert()
    assert max(abs(float(row[2])) for row in page.rows("cells-that-moved-most")) < 8
    call = "time=time,time_sd=2.0,period=24.0,seed=0,label_error='classical'"
    assert call in "".join(page.text.split())
    assert "Phase: when" in page.text
    assert not re.search("Course|rises|falls", page.text)


def test_the_python_call_repeats_the_run(captured, counts, page):
    call = page.part("<pre>.*</pre>").text
    with pytest.warns(lh.PseudotimeWarning):
        again = eval(call, {"lh": lh, "data": counts})
    assert again.pseudotime.equals(captured.pseudotime)


def test_someone_who_typed_a_command_sees_flags(captured, page):
    assert "--depth" not in page.html
    command = "latent-hsgp pseudotime '<a>.csv' --time day"
    page = Page(replace(captured, settings=captured.settings | {"command": command}).report())
    assert command in page.texts
    assert "scaled by --depth" in page.text
    assert not re.search(r"`|lh\.|result\.", page.text)


def test_genes_that_say_nothing_single_out_no_cell():
    noise = np.random.default_rng(0).normal(size=(24, 3))
    noise[:, 1], noise[:, 2] = 1, np.nan
    with pytest.warns(lh.PseudotimeWarning):
        result = lh.pseudotime(noise, np.arange(24) % 2, seed=0, progress=False)
    page = Page(result.report())
    page.assert_inert()
    assert page.opening.count("add nothing") == 1
    assert "may be chance" in page.unfolded
    assert not re.search("Moved by|order of their peaks", page.text)


def test_a_loaded_result_says_that_it_has_no_cells_to_draw(captured, page, tmp_path):
    captured.save(tmp_path / "result.nc")
    first, page = page, Page(lh.load(tmp_path / "result.nc").report())
    assert "they are not drawn" in page.text
    assert page.rows("top-genes") == first.rows("top-genes")


def test_the_page_is_small_however_large_the_data_and_long_the_names(captured):
    huge = resampled(captured, 100_000, 20_000, lambda k: f"{k}{'🧬' * 100_000 * (k < 300)}")
    html = replace(huge, notes=["é" * 100_000] * 1000).report()
    assert len(html.encode()) < 2e6
    assert "3,000 of the 99,333 cells are drawn" in html


def test_it_loads_no_heavy_library(captured):
    code = (
        "import pickle, sys; pickle.load(sys.stdin.buffer).report();"
        "assert not {'numba', 'pymc', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(captured), check=True)
