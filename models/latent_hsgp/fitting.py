"""The two entry points: fit the model, or build it for PyMC."""

import json
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

from numpy.typing import ArrayLike

from .core import checks, defaults
from .core.errors import InputError
from .core.observations import Observations, observe, with_slopes
from .core.options import ModelOptions, spelled_out
from .core.priors import PARAMETERS
from .core.run import Draws, Run, plan
from .core.spec import Spec, specify
from .engines.dispatch import sample
from .posterior import adequacy, description
from .posterior.diagnostics import ConvergenceWarning
from .posterior.draws import assemble
from .posterior.verdict import diagnosis, misfits
from .result import Fit

if TYPE_CHECKING:
    import pymc as pm

MAX_REFITS = 2
#: Above this many values of y, the basis is settled by short runs before the one that is kept.
PILOT_ABOVE = 50_000
_PILOT_DRAWS = 100
_FULL_RUN, _MAX_THIN = 1000, 8
#: By default, chains are run on only while values of y times sweeps stays below this.
_EXTENSION_BUDGET = 2_500_000_000
#: Chains are not run on if more than this share of the inputs are in different modes.
_FEW_SPLIT = 0.02
#: None means exact inputs, which nobody should get by forgetting x_sd.
_NOT_GIVEN: Any = ...


@spelled_out()
def fit(
    y: ArrayLike,
    x_obs: ArrayLike | None = None,
    x_sd: ArrayLike | None = _NOT_GIVEN,
    *,
    x_interval: tuple[ArrayLike, ArrayLike] | None = None,
    dy: ArrayLike | None = None,
    dy_link: bool = True,
    method: str = "hsgp",
    sampler: str = "gibbs",
    chains: int = 4,
    draws: int = 1000,
    tune: int | None = None,
    max_thin: int | None = None,
    target_accept: float | None = None,
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
    force: bool = False,
    **options: Unpack[ModelOptions],
) -> Fit:
    """Estimate the true inputs behind ``x_obs``, and each output's function of them.

    Parameters
    ----------
    y
        (N, D) outputs; NaN marks a missing value. A DataFrame's labels carry over to the result.
    x_obs
        (N,) measurements of the input.
    x_sd
        SD of the measurement error: a number, or one per observation. None if x_obs is exact.
    x_interval
        (low, high), each (N,): a uniform prior on each x, in place of ``x_obs`` and ``x_sd``.
    dy
        (N, D) observed slopes of the outputs in x, such as RNA velocities; NaN marks one that
        was not observed. A DataFrame is matched to ``y`` by label, and may lack some outputs.
    dy_link
        Whether dy = dy_scale f'(x) + noise, for the same f as in y. If not, the slopes are
        further outputs, named "slope of ...", with functions and hyperparameters of their own.
    dy_scale
        One number, or one per output: 1 if ``dy`` is in units of y per unit of x. By default
        each output's scale is learnt, and may have either sign.
    dy_sigma_prior
        (location, scale) of the positive normal prior on the SD of the slopes' noise. By default
        it is scaled to ``dy``.
    period
        Makes x cyclic, with this period.
    bounds
        Support of a uniform prior on x. By default x is unbounded.
    kernel
        ``"se"``, ``"matern32"`` or ``"matern52"``.
    n_basis, box
        Number of sines, and the interval they live on. By default chosen from data and priors,
        and changed for another fit if the length-scales found call for it.
    correlated
        Whether the functions are LKJ-correlated across outputs. By default, up to 30 outputs.
    noise
        ``"independent"`` across outputs, as in the paper, or ``"correlated"``. By default
        correlated, given the HSGP and at least four outputs.
    n_factors
        Rank of the shared part of correlated noise.
    asynchrony
        Whether the outputs follow each observation's own progress, which scatters about x by an
        amount that is estimated. By default, whenever the noise is correlated and x is latent.
    tails
        ``"normal"``, or ``"student"`` to give each observation its own noise scale. By default,
        Student whenever the noise is correlated and no output has many zeros or other ties.
    priors
        See ``Priors``. Those left out are scaled to the data.
    method
        ``"hsgp"``; ``"exact"``, the exact GP, for a few dozen observations; or ``"vi"``, a
        variational GPLVM, which needs the ``vi`` extra.
    sampler
        ``"gibbs"``, or the far slower ``"nuts"`` on the PyMC model.
    chains, draws, tune
        Number of chains, and of kept and warm-up draws in each.
    max_thin
        Gibbs chains that mix too slowly are run on, doubling their length each time, to at most
        this many times ``draws``, and are thinned to ``draws``. By default 8, or less where that
        would take long; but 1, which never runs on, with fewer than 1,000 draws.
    target_accept
        The acceptance rate that NUTS tunes its step for. Raise it if transitions diverge.
    seed
        The same seed gives the same draws on the same machine, whatever ``cores`` is.
    cores
        Chains to run at once. By default, as many as the machine allows.
    progress
        Whether to print the settings and show a progress bar.
    force
        Fit an exact GP even at a size that would take hours.

    Raises
    ------
    ValueError
        For bad input, naming the argument, before anything is compiled.

    Warns
    -----
    PriorWarning
        Before sampling, when ``x_sd`` is as large as the length-scale that the prior expects.
    ConvergenceWarning
        When ``Fit.problems`` is not empty.
    BasisWarning
        When ``Fit.basis_problems`` is not empty.
    NoiseWarning
        When ``Fit.noise_problems`` is not empty.
    SlopeWarning
        When ``Fit.slope_problems`` is not empty.
    """
    checks.choice("method", method, ("hsgp", "exact", "vi"))
    checks.choice("sampler", sampler, ("gibbs", "nuts"))
    if target_accept is not None and (sampler != "nuts" or method == "vi"):
        raise InputError(
            'needs sampler="nuts", and a method that samples', argument="target_accept"
        )
    if sampler == "nuts" and method != "vi" and tune == 0:
        raise InputError('must be at least 1 with sampler="nuts", which cannot run untuned', "tune")
    run = plan(
        chains=chains,
        draws=draws,
        tune=tune,
        seed=seed,
        cores=cores,
        progress=progress,
        target_accept=target_accept,
    )
    data = with_slopes(_observe(y, x_obs, x_sd, x_interval), y, dy, dy_link)
    max_thin = _max_thin(data, run) if max_thin is None else checks.count("max_thin", max_thin)
    given: dict[str, Any] = {k: options.get(k) for k in ("n_basis", "box", "correlated", "noise")}
    spec = model_for(data, method, **options)
    given |= {f"priors.{name}": getattr(options.get("priors"), name, None) for name in PARAMETERS}
    automatic = [name for name, value in given.items() if value is None]
    if progress:
        print(description.lines(description.settings(data, spec, method, automatic)), flush=True)

    if method != "vi" and (message := defaults.prior_problem(data, spec.priors)):
        warnings.warn(message, defaults.PriorWarning, stacklevel=2)

    attrs: dict[str, Any] = {"method": method, "sampler": sampler, "seed": str(run.seed)}
    attrs["automatic"] = " ".join(automatic)
    attrs |= {"refits": 0, "smoothed": 0}
    attrs["tuning"] = json.dumps({"tune": run.tune, "target_accept": target_accept}, default=float)

    def label(drawn: Draws) -> Fit:
        return Fit._of(assemble(drawn, data, spec, **attrs, thin=drawn.thin))

    def attempt(run: Run) -> tuple[Draws, Fit]:
        drawn = sample(data, spec, run, sampler, method, force=force)
        return drawn, label(drawn)

    adjustable = method == "hsgp" and sampler == "gibbs" and bool({"n_basis", "box"} & {*automatic})
    trial = _pilot(data, run) if adjustable else run
    drawn, result = attempt(trial)
    while attrs["refits"] < MAX_REFITS and (revised := adequacy.revised(result)) != spec:
        spec = revised
        attrs |= {"refits": attrs["refits"] + 1, "smoothed": int(adequacy.should_shrink(result))}
        del drawn, result  # or two sets of draws would be held at once
        if progress:
            cause = "curves followed noise" if attrs["smoothed"] else "length-scales need more room"
            print(
                f"The {cause}: fitting again with "
                f"n_basis={spec.n_basis} and box=({spec.box[0]:g}, {spec.box[1]:g}).",
                flush=True,
            )
        drawn, result = attempt(trial)
    if trial != run:
        drawn, result = attempt(run)
    while drawn.extend and 2 * drawn.thin <= max_thin and _may_converge(result):
        if progress:
            print(f"The chains mix slowly: running on to {2 * drawn.thin * draws:,} draws each.")
        drawn = drawn.extend()
        result = label(drawn)
    _warn(result)
    return result


def _may_converge(result: Fit) -> bool:
    """Whether a longer run is worth trying: chains do cross between the modes of a few inputs."""
    few = len(result.split_observations) <= _FEW_SPLIT * len(result.data.y)
    return diagnosis(result).obstacle in ("slow", "modes") and few


def _max_thin(data: Observations, run: Run) -> int:
    """The default limit on thinning. A short run is taken for a trial, and is left short."""
    if run.draws < _FULL_RUN:
        return 1
    return max(1, min(_MAX_THIN, _EXTENSION_BUDGET // (data.y.size * run.draws * run.chains)))


def _pilot(data: Observations, run: Run) -> Run:
    """The run that settles the basis: a short one, if whole fits would be costly to repeat."""
    if data.y.size <= PILOT_ABOVE or run.draws <= 2 * _PILOT_DRAWS:
        return run
    chains = min(run.chains, 2)
    tune = 2 * _PILOT_DRAWS if run.tune is None else run.tune
    return replace(run, chains=chains, cores=min(run.cores, chains), draws=_PILOT_DRAWS, tune=tune)


def _observe(y: ArrayLike, x_obs: Any, x_sd: Any, x_interval: Any) -> Observations:
    if x_sd is _NOT_GIVEN:
        if x_obs is not None and x_interval is None:
            raise InputError(
                "is needed with x_obs; pass x_sd=None if the inputs are exact", argument="x_sd"
            )
        x_sd = None
    return observe(y, x_obs, x_sd, x_interval)


def model_for(data: Observations, method: str, **options: Unpack[ModelOptions]) -> Spec:
    """The model that ``fit`` starts from, if this method can fit it."""
    if options.get("noise") is None:
        factors = options.get("n_factors") is not None
        options["noise"] = "correlated" if factors else defaults.choose_noise(data, method)
    return _supported(data, specify(data, **options), method)


def _supported(data: Observations, spec: Spec, method: str) -> Spec:
    asked = {
        'noise="correlated"': spec.noise == "correlated",
        "asynchrony": bool(spec.max_asynchrony),
        'tails="student"': spec.tails == "student",
        "period": spec.periodic,
        "x_interval": data.x_interval is not None,
        "dy with dy_link=True": data.has_linked_slopes,
    }
    for option, used in asked.items():
        if used and method != "hsgp":
            raise InputError(f'needs method="hsgp", not {method!r}', argument=option)
    return spec


def _warn(result: Fit) -> None:
    if result.problems:
        warnings.warn(result.convergence, ConvergenceWarning, stacklevel=3)
    for category, message in misfits(result).items():
        warnings.warn(message, category, stacklevel=3)


@spelled_out(noise="independent")
def build_model(
    y: ArrayLike,
    x_obs: ArrayLike | None = None,
    x_sd: ArrayLike | None = _NOT_GIVEN,
    *,
    x_interval: tuple[ArrayLike, ArrayLike] | None = None,
    dy: ArrayLike | None = None,
    dy_link: bool = True,
    method: str = "hsgp",
    **options: Unpack[ModelOptions],
) -> "pm.Model":
    """Build the whole model in PyMC, without sampling it.

    Parameters
    ----------
    y, x_obs, x_sd, x_interval, dy, dy_link, method, **options
        As in ``fit``, except that the noise is by default the paper's.

    Returns
    -------
    pymc.Model
    """
    from .definition.dispatch import pymc_model

    data = with_slopes(_observe(y, x_obs, x_sd, x_interval), y, dy, dy_link)
    return pymc_model(data, _supported(data, specify(data, **options), method), method)
