"""Each flag reaches ``fit`` as the keyword it stands for."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import latent_hsgp as lh
from latent_hsgp.cli import arguments, console
from latent_hsgp.core.kernels import KERNELS
from tests.tolerance import assert_close

from .support import FIT

pytestmark = pytest.mark.usefixtures("table")


def test_help_imports_no_numerical_library():
    words = [sys.executable, "-X", "importtime", "-m", "latent_hsgp", "fit", "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--time-sd" in result.stdout
    assert "argparse" in result.stderr
    assert not re.search(r"numpy|pandas|numba|pymc", result.stderr)


def test_every_keyword_of_fit_has_a_flag():
    otherwise = {"y", "x_obs", "x_sd", "x_interval", "priors", "force"}
    otherwise |= {"dy", "dy_scale", "dy_link", "dy_sigma_prior"}
    keywords = set(inspect.signature(lh.fit).parameters) - otherwise
    assert keywords <= {*arguments.MODEL, *arguments.SAMPLING}
    assert arguments.MODEL["kernel"]["choices"] == list(KERNELS)


def test_advice_from_the_library_can_be_typed_as_flags():
    advice = console.as_flags('box=(-1.5, 7) n_basis=40 correlated=False tails="student"')
    options = arguments.parser().parse_args(f"{FIT} {advice}".split())
    assert (options.box, options.n_basis, options.correlated) == ([-1.5, 7], 40, False)
    assert options.tails == "student"


def test_options_left_out_are_left_to_the_library(command, calls):
    assert "error: --n-basis is refused" in command(FIT, "--out out", status=1).err
    assert set(calls[0]) == {"y", "x_obs", "x_sd", "priors", "progress", "force"}
    assert calls[0]["priors"] == lh.Priors()


def test_options_given_are_passed_on(command, calls):
    expected = {
        "--bounds -1 5": {"bounds": [-1, 5]},
        "--box -2.5 7": {"box": [-2.5, 7]},
        "--kernel matern32 --n-basis 9": {"kernel": "matern32", "n_basis": 9},
        "--no-correlated --period 24": {"correlated": False, "period": 24},
        "--noise correlated --n-factors 2": {"noise": "correlated", "n_factors": 2},
        "--tails student --sampler nuts": {"tails": "student", "sampler": "nuts"},
        "--method exact --allow-slow": {"method": "exact", "force": True},
        "--seed 0 --tune 0 --cores 1": {"seed": 0, "tune": 0, "cores": 1},
        "--no-asynchrony": {"asynchrony": False},
        "--prior-mu -3 2": {"priors": lh.Priors(mu=(-3, 2))},
    }
    command(FIT, "--out out", *expected, status=1)
    for keywords in expected.values():
        assert {name: calls[0][name] for name in keywords} == keywords


def test_priors_per_gene_fall_back_on_the_flag_and_then_on_the_default(command, calls, table):
    rows = "output,parameter,location,scale\nc,rho,3,0.3\nA,sigma,0.4,0.1\nZ,mu,0,1\n"
    Path("priors.csv").write_text(rows)
    outcome = command(FIT, "--out out --prior-rho 1 0.1 --priors priors.csv", status=1)
    priors = calls[0]["priors"]
    assert priors.rho == ((1, 1, 3), (0.1, 0.1, 0.3))
    assert_close(np.array(priors.sigma[0]), [0.4, *table[["B", "C"]].std() / 2], 1e-12)
    assert (priors.alpha, priors.mu) == (None, None)
    assert "genes not in the fit: 'Z'" in outcome.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,tau,1,1", "row 3, column 'parameter': 'tau' is none of"),
        ("A,rho,1,0", "row 3: priors.rho needs a positive scale"),
        ("B,rho,2,1", "row 3, column 'output': a second rho for 'B'"),
    ],
)
def test_a_bad_prior_is_named_by_its_row(command, row, message):
    Path("priors.csv").write_text(f"output,parameter,location,scale\nB,rho,1,1\n{row}\n")
    assert message in command(FIT, "--check --priors priors.csv", status=1).err


@pytest.mark.parametrize("stages", ["early=-1,late=2.5", "stages.csv"])
def test_a_stage_map_inline_or_in_a_file(command, calls, table, stages):
    Path("stages.csv").write_text("stage,time\nlate,2.5\nearly,-1\n")
    command("fit data.csv --time stage --time-sd 1 --out out --stages", stages, status=1)
    assert list(calls[0]["x_obs"]) == list(table["stage"].map({"early": -1, "late": 2.5}))


@pytest.mark.parametrize("stages", ["early=-1..2,late=2..4.5", "stages.csv"])
def test_stages_with_ranges(command, calls, table, stages):
    Path("stages.csv").write_text("stage,low,high\nlate,2,4.5\nearly,-1,2\n")
    command("fit data.csv --time stage --out out --stages", stages, status=1)
    ranges = table["stage"].map({"early": (-1, 2), "late": (2, 4.5)})
    assert list(zip(*calls[0]["x_interval"], strict=True)) == list(ranges)


def test_a_file_of_genes(command, calls):
    Path("genes.txt").write_text("c\n\nA\n", encoding="utf-16")
    command(FIT, "--out out --outputs-file genes.txt", status=1)
    assert list(calls[0]["y"]) == ["C", "A"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--stages early=soon", "'early=soon' is neither"),
        ("--stages early=1,early=2", "two different times"),
        ("--outputs-file none.txt", "none.txt: No such file"),
        ("--layer counts", "not an h5ad file"),
        ("--top 0", "--top must be"),
        ("--n-basis 0", "--n-basis must be"),
        ("--bounds 3 1", "--bounds must be"),
        ("--prior-rho 1 -1", "--prior-rho needs a positive scale"),
        ("--draws 1000000000", "bytes of draws, and the limit is"),
    ],
)
def test_a_bad_flag_is_named_and_nothing_is_written(command, tmp_path, flags, message):
    assert message in command(FIT, "--out out", flags, status=1).err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bounds 3 0 --period -3", "--bounds must be.*--period must be"),
        ("--chains 0 --n-basis 0", "--chains must be.*--n-basis must be"),
        ("--method exact --tails student", "needs --method hsgp"),
        ("--draws 1000000000", "bytes of draws"),
    ],
)
def test_check_tries_the_flags_too(command, calls, flags, message):
    assert re.search(message, command(FIT, "--check", flags, status=1).err)
    command(FIT, "--check --bounds -1 5 --n-factors 1 --sampler nuts")
    assert not calls


def test_slopes_are_matched_by_name_and_follow_the_logarithm(command, calls, table):
    genes = table[["A", "B", "C"]].abs()
    table.assign(**genes).to_csv("data.csv")
    slopes = (3 * genes + 1).assign(B=2.0)[["C", "B"]]
    slopes[:0:-1].to_csv("dy.csv")
    flags = "--log1p --dy dy.csv --dy-scale 1 --no-dy-link --prior-dy-sigma 0 2 --out out"
    assert "No slopes for 2 genes: 'A', 'B'" in command(FIT, flags, status=1).err
    given = calls[0]
    assert list(given["dy"]) == ["C"]
    assert list(given["dy"]["C"].isna()) == [True] + [False] * (len(table) - 1)
    assert_close(given["dy"]["C"][1:], (slopes["C"] / (1 + genes["C"]))[1:], 1e-12)
    assert (given["dy_scale"], given["dy_link"], given["dy_sigma_prior"]) == (1, False, [0, 2])
    assert "need --dy or --dy-layer" in command(FIT, "--dy-scale 1 --check", status=1).err
