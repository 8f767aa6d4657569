"""The Matplotlib plots of a pseudotime."""

import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from tests.models.report.support import NAMES
from tests.tolerance import assert_close

from .support import resampled


@pytest.fixture
def ax():
    return Figure().subplots()


def points(ax):
    return [each.get_offsets().data for each in ax.collections if isinstance(each, PathCollection)]


def texts(labels):
    return [label.get_text() for label in labels]


def test_each_cell_is_in_the_strip_of_its_label(captured, counts, ax):
    assert captured.plot_labels(ax) is ax
    assert texts(ax.get_xticklabels()) == ["1", "2", "3", "none"]
    labelled, unlabelled = points(ax)
    placed = captured.pseudotime["mean"].dropna()
    day = counts["day"][placed.index]
    assert_close(labelled[:, 0].round() + 1, day.dropna())
    assert_close(labelled[:, 1], placed[day.notna()])
    assert_close(unlabelled.round()[:, 0], np.full(10, 3))


def test_the_label_free_plot_rings_and_names_the_mislabelled_cell(captured, ax):
    captured.plot_labels(ax, estimate="label_free")
    labelled = captured.label_free["mean"][captured.labels.labelled].dropna()
    assert_close(points(ax)[0][:, 1], labelled)
    assert_close(ax.lines[-1].get_xydata(), points(ax)[0][:1])
    assert texts(ax.texts) == ["<i>c0"]
    with pytest.raises(ValueError, match="did not estimate label_free"):
        replace(captured, label_free=None).plot_labels(ax, estimate="label_free")


def test_genes_stand_on_the_circle_at_their_true_phases(cyclic, ax):
    """Gene k is cos(angle - k), so its amplitude is 1 and its phase k radians."""
    clock = cyclic.plot_phases(range(5), Figure().add_subplot(projection="polar"))
    angle, radius = points(clock)[0].T
    assert np.abs(np.angle(np.exp(1j * (angle - np.arange(5))))).max() < 0.25
    assert_close(radius, cyclic.genes["amplitude"])
    assert_close(points(cyclic.plot_phases(range(5), ax))[0][:, 0], angle * 12 / np.pi)
    assert texts(clock.texts) == list("01234")


def test_a_curve_over_the_label_has_a_mean_for_each_capture(captured, ax):
    captured.plot_genes("h", ax, over="label")
    assert_close(ax.lines[0].get_xydata(), captured.curves("h", over="label")[["label", "mean"]])
    cells, means = points(ax)
    assert len(cells) == 150 - 12  # less the suspect, the unlabelled and the empty one
    assert_close(means, [[day, cells[cells[:, 0] == day, 1].mean()] for day in (1, 2, 3)])


def test_on_a_cycle_a_cell_is_drawn_beside_its_label(cyclic, ax):
    (drawn,) = points(cyclic.plot_labels(ax, estimate="time"))
    assert_close(drawn[:, 0], cyclic.labels.centre)
    assert_close(drawn[:, 1] % 24, cyclic.time["mean"] % 24)
    assert np.abs(drawn[:, 1] - drawn[:, 0]).max() < 8


def test_a_curve_lies_over_counts_at_the_median_depth(captured, counts, ax):
    assert captured.plot_genes("h", ax) is ax
    assert_close(ax.lines[0].get_xydata(), captured.curves("h")[["pseudotime", "mean"]])
    cells = counts.loc[captured.pseudotime["mean"].dropna().sort_values().index]
    assert_close(points(ax)[0][:, 1], cells["h"] / cells["size"] * cells["size"].median())
    x, mean = points(ax)[1].T
    assert np.abs(np.log(mean / captured.curves("h", x)["mean"])).max() < 0.4


def test_a_loaded_result_takes_the_data_again_in_any_order(captured, counts):
    loaded, (first, bare, again) = replace(captured, expression=None), Figure().subplots(3)
    assert not points(loaded.plot_genes("h", bare))
    loaded.plot_genes("h", again, data=counts.iloc[::-1, ::-1])
    assert_close(points(again)[0], points(captured.plot_genes("h", first))[0])
    with pytest.raises(ValueError, match="lacks some of the fitted cells: '<i>c0'"):
        loaded.plot_genes("h", again, data=counts[1:])
    with pytest.raises(ValueError, match="depth is needed"):
        loaded.plot_genes("h", again, data=counts.to_numpy()[:, :8])


def test_the_heat_map_runs_from_the_first_peak_to_the_last(captured, ax):
    assert captured.plot_heatmap([*NAMES, "$x^$"], ax, sort=True) is ax
    assert texts(ax.get_yticklabels()) == [NAMES[1], NAMES[2], "$x^$", NAMES[0]]
    image = ax.images[0].get_array()
    assert (np.diff(image.argmax(axis=1)) > 0).all()
    assert_close(np.ptp(image, axis=1), np.ones(4))


def test_the_heat_map_keeps_the_order_that_it_is_given(captured):
    named, top = Figure().subplots(2)
    captured.plot_heatmap(NAMES, named)
    assert texts(named.get_yticklabels()) == NAMES
    assert named.images[0].get_array().argmax(axis=1).argsort().tolist() == [1, 2, 0]
    peaks = captured.genes["peak"][texts(captured.plot_heatmap(ax=top).get_yticklabels())]
    assert peaks.is_monotonic_increasing


def test_each_cell_has_the_colour_of_its_own_value(captured, counts):
    """The column is matched by name, here from data in another order."""
    late = (captured.pseudotime["mean"] > 2).map({False: "early", True: "_$late^$"})
    data = counts.assign(stage=late).iloc[::-1]
    labels, gene = Figure().subplots(2)
    captured.plot_labels(labels, color="stage", data=data)
    captured.plot_genes("h", gene, color=late.to_numpy())
    for ax, column in ((labels, 1), (gene, 0)):
        cells = next(each for each in ax.collections if isinstance(each, PathCollection))
        key = ax.get_legend()
        assert texts(key.get_texts()) == ["_$late^$", "early"]
        is_late = cells.get_facecolors()[:, :3] == mpl.colors.to_rgb(key.get_lines()[0].get_color())
        assert (is_late.all(axis=1) == (cells.get_offsets()[:, column] > 2)).all()


def test_a_column_of_the_fitted_data_with_many_numbers_gets_a_colour_bar(captured, counts, ax):
    captured.plot_labels(ax, color="size")
    assert ax.figure.axes[1].get_ylabel() == "size"
    assert_close(ax.figure.axes[1].get_ylim(), [0, counts["size"].max()])


def test_names_are_not_read_as_maths_and_no_setting_changes(captured, ax):
    pyplot.close(pyplot.figure())  # the first figure settles the backend
    before, odd = dict(mpl.rcParams), ["$x^$", "_e"]
    panels = captured.plot_genes(odd)
    assert [panel.get_title() for panel in panels] == odd
    assert texts(captured.plot_genes(odd, ax).get_legend().get_texts()) == odd
    for each in (ax, panels[0], captured.plot_heatmap(odd)):
        each.figure.savefig(io.BytesIO(), dpi=20)
    pyplot.close("all")
    assert dict(mpl.rcParams) == before


def test_shared_axes_hold_every_gene(captured):
    axes = Figure().subplots(2, 2, sharey=True)
    assert captured.plot_genes(ax=axes) is axes
    assert axes[0, 0].get_ylim()[1] > max(points(each)[0][:, 1].max() for each in axes.flat)


def test_many_cells_make_a_small_pdf(captured, ax):
    resampled(captured, 100_000, 8, str).plot_labels(ax).figure.savefig(
        pdf := io.BytesIO(), format="pdf"
    )
    assert sum(map(len, points(ax))) == 99_333
    assert pdf.tell() < 500_000


def test_mistakes_are_named(captured, ax):
    for call, message in (
        (lambda: captured.plot_genes("nope", ax), "No gene is named 'nope'"),
        (lambda: captured.plot_heatmap([], ax), "genes is empty"),
        (lambda: captured.plot_genes(NAMES, [ax, ax]), "2 axes for 3 genes"),
        (lambda: captured.plot_labels(ax, color="nope"), "color names no column.*'nope'"),
        (lambda: captured.plot_labels(ax, color=[1, 2]), "each of the 150 cells"),
        (lambda: captured.plot_genes(NAMES, ax, color="day"), "an Axes for each gene"),
        (lambda: captured.plot_phases(), "`period`"),
        (lambda: captured.plot_labels("time"), "ax must be"),
        (lambda: captured.plot_labels(ax, estimate="mean"), "estimate"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
