"""The statistical constants of ``pseudotime``, each with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """A result records these under ``settings["constants"]``. They are not meant to be tuned.

    The book's chapter on the method measures how much the main ones matter.
    """

    # Features

    #: The components are those of this many genes, the most variable: the field's usual number.
    n_genes: int = 2000
    #: With fewer cells for each component, a cell's own values hold the curves in place, and the
    #: labels no longer correct them.
    cells_per_component: int = 10
    #: The least and the most components. Even a small experiment needs a few to trace a curve.
    n_components: tuple[int, int] = (5, 30)
    #: Genes are screened among the most variable, as many as keep cells times genes below this,
    #: since they are held as a dense matrix; but among ``least_candidates`` at least.
    candidate_values: int = 10_000_000
    least_candidates: int = 200

    # Base models

    #: Degrees of freedom of the residuals, so that an odd cell gets a wide posterior.
    student_df: float = 8
    #: Whether the residuals have a full covariance, which discounts variation unrelated to time.
    full_covariance: bool = True
    #: Whether the distribution of true times is learnt from measured labels, or is flat.
    learn_prior: bool = True
    #: The time's curves are kept after these EM iterations. After one they know the labels alone;
    #: after many they follow whatever varies most.
    time_iterations: tuple[int, ...] = (1, 4, 16)
    #: Iterations of the nearest-neighbour model, which assumes no single path; 0 for no such model.
    neighbour_iterations: int = 3
    #: The numbers of genes in the screened models, for signal that the components discard.
    screened_genes: tuple[int, ...] = (12, 32)
    #: Up to this many labels there is a ridge model. Beyond, the components find as much.
    most_linear: int = 500
    #: EM iterations of the screened models, whose features already follow the labels.
    supervised_iterations: int = 12
    #: The time's length-scale is this many SDs of a label, within these shares of the grid's
    #: length. A stiffer curve would bend time to suit itself, beyond the labels' correction.
    length_scale_sds: float = 3
    length_scale_limits: tuple[float, float] = (0.02, 0.06)

    # Cross-fitting and stacking

    #: Whether a cell is placed only by curves that were fitted without it.
    cross_fitted: bool = True
    #: Fold models for under 500 labels, under 5,000, and more. They differ more, and cost less,
    #: when the cells are few.
    n_folds: tuple[int, int, int] = (48, 24, 12)
    #: With fewer cells or groups than this, half are too few to fit to, and a quarter is held out.
    few_units: int = 50
    #: The cells that one fold model is fitted to. More would change its curves very little.
    most_trained: int = 2000
    #: The held-out cells that choose the stacking weights and the label's SD.
    most_scored: int = 4000
    #: Among few labels, stacking alone would pick one model by chance. So the last curves, the
    #: screened models and the ridge model each count as having explained this many labels more.
    stacking_prior: float = 0.5
    #: A base model with a smaller stacking weight is not worth its time.
    least_weight: float = 0.01
    #: To be informative, the genes must make all the held-out labels together this many times as
    #: probable. It is a threshold, not a test of known size; its rate on noise is measured.
    least_ratio: float = 50
    #: In nats per cell: a gain that narrows an interval by less than about 1% is none.
    least_gain: float = 0.01
    #: All fold models share the error of the time scale that the labels set, and the held-out
    #: score cannot see it. This many standard errors of the mean label are added for it.
    added_standard_errors: float = 1.5
    #: Interval labels leave the scale inside each interval undetermined, however many they are.
    #: This share of an interval's width is added as an SD.
    added_interval_sd: float = 0.25

    # Pseudotime

    #: A state's least SD about its capture time, in gaps between captures: neighbours overlap.
    prior_sd_gaps: float = 0.6
    #: Beyond this many gaps, closer captures do not mean that cells keep closer to them.
    most_gaps: int = 8
    #: In prior SDs, so three gaps. A more supple curve would lay parallel lineages end to end.
    pseudotime_length_scale: float = 5
    #: The pseudotime's curves are kept after these EM iterations.
    pseudotime_iterations: tuple[int, ...] = (2, 8, 24)
    #: Further iterations must keep this share of the best agreement of the genes with the labels.
    kept_agreement: float = 0.8
    #: Below this many labels the components are too rough to stand alone. The pseudotime then
    #: averages the base models whose 1 - agreement is within this ratio of the best.
    many_cells: int = 100
    unexplained_ratio: float = 1.75
    #: A capture with this many cells has its own distribution of states, and the normal one
    #: counts as ``capture_prior_cells`` cells in it.
    least_capture: int = 20
    capture_prior_cells: float = 3
    #: That distribution is smoothed by this many prior SDs. Unsmoothed, it would put all overlap
    #: between captures down to noise, and pull their cells apart.
    capture_smoothing: float = 2.5

    # Wrong labels

    #: The prior probability that a label has nothing to do with its sample.
    mislabelling_rate: float = 0.01
    #: A label is judged by the genes' likelihood to a power, which rises from 1 to this between
    #: these two agreements. Where the genes tell time well, the mean over folds and base models
    #: has heavier tails than its own errors. Elsewhere, right labels would become suspects.
    sharpening: float = 2
    sharpened_agreements: tuple[float, float] = (0.8, 0.95)
    #: A state may differ from a right label by an SD of at least this share of the labels' range.
    least_tolerance: float = 0.04
    #: That SD is also at least this share of the states' own scatter about their labels, so that
    #: cells which merely run ahead or behind are not suspects.
    tolerance_share: float = 0.9
    #: Up to this many cells or samples are also searched by regressions with normal errors.
    most_searched: int = 100
    #: There, the prior probability of a sample that is far noisier than the others. Without that
    #: alternative, a poor library would pass for a wrong label.
    outlier_rate: float = 0.05
    #: The time model is fitted again without the suspects, at most this many times, while they
    #: change by more than ``refit_share`` of the labels.
    most_refits: int = 2
    refit_share: float = 0.005
    #: A stated SD draws a caution if it is off by more than this factor, at this one-sided level.
    sd_check_factor: float = 1.35
    sd_check_level: float = 0.05
    #: It is called too small only if the genes' own SD is under this share of the labels' scatter.
    sd_check_share: float = 0.6


DEFAULTS = Settings()
