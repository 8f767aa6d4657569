"""The benchmarks' bookkeeping. Their figures depend on the machine, and are not tested."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks import results
from benchmarks.__main__ import main
from benchmarks.instruments import Seconds, efficiency, median_ess
from benchmarks.measurement import Measurement
from benchmarks.suite import mixing
from latent_hsgp.core.run import Draws
from tests.tolerance import assert_close


@pytest.fixture(autouse=True)
def _scratch_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(results, "folder", lambda toy: tmp_path / str(toy))


def test_efficiency_is_that_of_the_worst_group_apart_from_the_correlations(rng):
    def chains(lag_one, *shape):
        return lfilter([1], [1, -lag_one], rng.normal(size=(2, 5000, *shape)), axis=1)

    posterior = {name: chains(0, 9) for name in ("x", "rho", "sigma")}
    posterior |= {"alpha": chains(0.6, 9), "corr": np.tril(chains(0.9, 5, 5), -1) + np.eye(5)}
    ess = median_ess(Draws(posterior, {}))
    assert_close(ess["corr"], 10_000 * (1 - 0.9) / (1 + 0.9), 0.15)
    assert_close(efficiency(ess, Seconds(cpu=2, wall=7)), 10_000 * (1 - 0.6) / (1 + 0.6) / 2, 0.1)


@pytest.mark.parametrize(
    ("value", "status", "verdict"),
    [(2.0, 0, "met"), (0.5, 1, "MISSED"), (4.0, 1, "MISSED"), (math.nan, 1, "MISSED")],
)
def test_a_missed_target_fails_the_run_and_shows(monkeypatch, capsys, value, status, verdict):
    monkeypatch.setattr(mixing, "measure", lambda toy: [Measurement("speed", value, 1, 3)])
    assert main(["mixing"]) == status
    assert main(["mixing", "--markdown"]) == 0
    assert f"| `mixing` | speed | {value:.3f} | >= 1, <= 3 | {verdict} |" in capsys.readouterr().out


def test_a_toy_run_is_not_taken_for_a_real_one(capsys):
    assert main(["mixing", "--toy"]) == 0
    assert "ESS of corr" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["mixing", "--markdown"])
    assert "no stored result for mixing" in capsys.readouterr().err


def test_the_docs_show_the_stored_results():
    pages = results.pages()
    assert {"benchmarks.md", "genes.md"} <= {path.name for path in pages}
    for path, text in pages.items():
        assert text == path.read_text("utf-8"), "run `python -m benchmarks --store`"


@pytest.mark.parametrize(
    ("named", "table"),
    [
        ("", "| `mixing` | a: ESS | 12 |  |  |\n| `mixing` | b: speed | 0.500 |  |  |"),
        (" mixing: ESS", "|  | ESS |\n| --- | --: |\n| A | 12 |\n<!-- end -->"),
    ],
)
def test_storing_copies_a_result_and_puts_it_on_the_page(named, table, monkeypatch, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"<!-- python -m benchmarks --store{named} -->\nold\n<!-- end -->\n")
    monkeypatch.setattr(results, "DOCS", tmp_path)
    monkeypatch.setattr(results, "STORED", tmp_path / "stored")
    figures = [Measurement("a: ESS", 12), Measurement("b: speed", 0.5)]
    monkeypatch.setattr(mixing, "measure", lambda toy: figures)
    assert main(["mixing"]) == main(["--store"]) == 0
    assert [path.name for path in results.STORED.iterdir()] == ["mixing.json"]
    assert table in page.read_text()
