"""The public interface of 29808f3 and ec7b137. Add to these lists; never take from them."""

import importlib
import inspect
import re
import subprocess
import sys
from dataclasses import fields

import pytest

import latent_hsgp as lh
from analyses.paths import ROOT
from latent_hsgp.cli import arguments

REQUIRED = inspect.Parameter.empty
NAMES = """BasisWarning ConvergenceWarning Fit LatentHSGP NoiseWarning Priors build_model fit
    fit_anndata load Pseudotime PseudotimeWarning pseudotime"""
DATA = {"y": REQUIRED, "x_obs": None, "x_sd": ...}
UNSET = "x_interval period bounds n_basis box correlated noise n_factors asynchrony tails priors"
MODEL = dict.fromkeys(UNSET.split()) | {"kernel": "se", "method": "hsgp"}
SAMPLING = {"sampler": "gibbs", "chains": 4, "draws": 1000, "progress": True, "force": False}
SAMPLING |= dict.fromkeys(["tune", "seed", "cores"])
#: The defaults of each callable's positional arguments, in order, and of its keywords.
SIGNATURES = {
    "fit": (DATA, MODEL | SAMPLING),
    "build_model": (DATA, MODEL | {"noise": "independent"}),
    "fit_anndata": (
        {"adata": REQUIRED, "time": None, "time_sd": None},
        dict.fromkeys(["interval", "stages", "layer", "outputs", "top"])
        | {"exclude": (), "log1p": False, "key": "pseudotime", "overwrite": False},
    ),
    "pseudotime": (
        {"data": REQUIRED}
        | dict.fromkeys(["time", "time_sd", "interval", "period", "depth", "covariates"])
        | dict.fromkeys(["groups", "seed"]),
        dict.fromkeys(["stages", "counts", "components", "layer"])
        | {"key": "pseudotime", "overwrite": False, "progress": True},
    ),
    "Pseudotime.curves": ({"genes": None, "grid": None}, {}),
    "Pseudotime.predict": (
        {"data": REQUIRED, "time": None, "time_sd": None},
        dict.fromkeys(["interval", "stages", "depth", "covariates", "components", "layer"]),
    ),
    "Pseudotime.plot_labels": ({"ax": None}, {"estimate": "pseudotime"}),
    "Pseudotime.plot_genes": ({"genes": None, "ax": None}, {"data": None, "depth": None}),
    "Pseudotime.plot_heatmap": ({"genes": None, "ax": None}, {}),
    "Pseudotime.report": ({}, {}),
    "Pseudotime.save": ({"path": REQUIRED}, {"overwrite": False}),
    "load": ({"path": REQUIRED}, {}),
    "Priors": (dict.fromkeys(["rho", "alpha", "sigma", "mu"]), {}),
    "Fit": (dict.fromkeys(["idata", "spec", "data"], REQUIRED), {}),
    "Fit.summary": ({"name": "x"}, {}),
    "Fit.curves": ({"grid": None}, {}),
    "Fit.predict": ({"y": REQUIRED, "x_obs": None, "x_sd": None}, {}),
    "Fit.save": ({"path": REQUIRED}, {"overwrite": False}),
    "LatentHSGP": (
        {"n_basis": REQUIRED, "box": REQUIRED},
        dict.fromkeys(["n_outputs", "rho", "alpha"], REQUIRED)
        | {"kernel": "se", "chol": None, "periodic": False},
    ),
    "LatentHSGP.prior": (
        {"name": REQUIRED, "X": REQUIRED, "dims": None, "hsgp_coeffs_dims": None},
        {},
    ),
    "LatentHSGP.prior_linearized": ({"X": REQUIRED}, {}),
    "LatentHSGP.mix": ({"weights": REQUIRED}, {}),
    "LatentHSGP.conditional": ({"name": REQUIRED, "Xnew": REQUIRED, "dims": None}, {}),
}
MEMBERS = """automatic basis_problems convergence curves describe method model noise_problems
    predict problems report save summary verdict"""
PSEUDOTIME_MEMBERS = """time pseudotime evidence verdict notes cautions genes curves plot_labels
    plot_genes plot_heatmap report predict save settings"""
SPEC = """kernel box n_basis bounds correlated noise priors output_scale n_factors tails periodic
    max_asynchrony"""
FILE_FLAGS = """--out o, --force, --check, --time t, --time-sd 1, --time-sd s, --stages a=1,
    --interval a b, --metadata m, --transpose, --id i, --metadata-id i, --layer l, --sheet s,
    --metadata-sheet s, --encoding e, --decimal point, --decimal comma, --time-pattern p,
    --gene-names g, --rename-duplicates, --missing 999"""
CELL_FLAGS = "--depth d, --depth 1, --covariates a b, --components k"
PSEUDOTIME_FLAGS = """--outputs a, --outputs-file f, --exclude a, --groups g, --counts, --no-counts,
    --period 1, --seed 1, --progress, --no-progress, --log1p, --top 1"""
FIT_FLAGS = """--outputs a, --outputs-file f, --exclude a, --top 1, --log1p, --bounds 0 1,
    --period 1, --kernel se, --kernel matern32, --kernel matern52, --n-basis 1, --box 0 1,
    --correlated, --no-correlated, --noise independent, --noise correlated, --n-factors 1,
    --asynchrony, --no-asynchrony, --tails normal, --tails student, --method hsgp, --method exact,
    --method vi, --prior-rho 0 1, --prior-alpha 0 1, --prior-sigma 0 1, --prior-mu 0 1, --priors f,
    --sampler gibbs, --sampler nuts, --chains 1, --draws 1, --tune 1, --seed 1, --cores 1,
    --progress, --no-progress, --allow-slow"""
COMMANDS = {
    "fit data": f"{FILE_FLAGS}, {FIT_FLAGS}",
    "pseudotime data": f"{FILE_FLAGS}, {CELL_FLAGS}, {PSEUDOTIME_FLAGS}",
    "predict fit data": f"{FILE_FLAGS}, {CELL_FLAGS}",
    "example": "--out o, --force, --data-only",
}
TARGETS = """all test reproduce resume summaries real-cells study status refit figures book lab
    bench lint env install clean clean-smoke help"""


def test_every_name_is_exported():
    assert set(NAMES.split()) <= set(lh.__all__)
    assert all(callable(getattr(lh, name)) for name in NAMES.split())
    assert all(issubclass(getattr(lh, n), UserWarning) for n in NAMES.split() if "Warning" in n)
    assert re.match(r"\d+\.\d+", lh.__version__)


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(lh, owner), method) if method else getattr(lh, owner)
    found = {k: v for k, v in inspect.signature(function).parameters.items() if k != "self"}
    positional, keywords = SIGNATURES[name]
    in_order = [k for k, v in found.items() if v.kind is v.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional)] == list(positional)
    assert {k: found[k].default for k in positional | keywords} == positional | keywords
    for added in found.keys() - positional.keys() - keywords.keys():
        assert found[added].default is not REQUIRED or added == "options"


def test_a_fit_keeps_its_members():
    fit = lh.load(ROOT / "tests" / "release" / "fits" / "paper.nc")
    assert {*MEMBERS.split(), "idata", "spec", "data"} <= set(dir(fit))
    assert set(SPEC.split()) <= {field.name for field in fields(fit.spec)}


def test_a_pseudotime_keeps_its_members():
    result = lh.load(ROOT / "tests" / "release" / "fits" / "pseudotime-1.nc")
    assert set(PSEUDOTIME_MEMBERS.split()) <= set(dir(result))


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_accepted_and_has_an_effect(command):
    parser = arguments.parser()
    plain = parser.parse_args(command.split())
    for flag in COMMANDS[command].split(","):
        assert parser.parse_args([*command.split(), *flag.split()]) != plain, flag


def test_every_make_target_has_a_rule():
    listing = subprocess.run(["make", "-pnq", "help"], cwd=ROOT, capture_output=True, text=True)
    rules = set(re.findall(r"(?<!# Not a target:\n)^([a-z-]+):", listing.stdout, re.MULTILINE))
    assert set(TARGETS.split()) <= rules


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("latent_hsgp.observations", "observe"),
        ("latent_hsgp.spec", "specify"),
        ("latent_hsgp.vi.engine", "fit_batch"),
        ("analyses.vigp_comparison", "compare"),
        ("analyses.paths", "FULL"),
        ("analyses.claims.verdicts", "table"),
        ("analyses.summaries.catalogue", "planned"),
        ("analyses.summaries.evidence", "Evidence"),
    ],
)
def test_what_the_docs_imported_is_still_there(module, names):
    found = importlib.import_module(module)
    assert set(names.split()) <= set(dir(found))
    assert found is sys.modules[found.__name__]
