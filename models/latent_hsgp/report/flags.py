"""The library's messages name its keywords. Someone who typed a command is shown its flags."""

import re

_FLAGS = {
    "force=True": "--allow-slow",
    "correlated=False": "--no-correlated",
    "correlated=True": "--correlated",
    "n_basis": "--n-basis",
    "target_accept": "--target-accept",
    "max_thin": "--max-thin",
    "n_factors": "--n-factors",
    "dy_link=False": "--no-dy-link",
    "dy_link=True": "--dy-link",
    "dy_scale": "--dy-scale",
    "dy_sigma_prior": "--prior-dy-sigma",
    "x_interval": "--interval",
    "x_obs": "--time",
    "x_sd": "--time-sd",
    "draws and tune": "--draws and --tune",
    "set bounds": "set --bounds",
    **{f"priors.{name}": f"--prior-{name}" for name in ("rho", "alpha", "sigma", "mu")},
}
_KEYWORD = re.compile(rf"\b({'|'.join(map(re.escape, _FLAGS))})\b")
_PAIR = re.compile(r"\b(bounds|box)=\((\S+), (\S+)\)")
_CHOICE = re.compile(r'\b(method|noise|sampler|tails)="(\w+)"')
_MARKED = re.compile(
    r"`(time_sd|time|interval|period|stages|depth|covariates|groups|counts|components|layer|seed"
    r"|draws|condition|control|lineages|label_weight|label_error|missing|outputs|exclude)`"
)
_FLAG = re.compile(r"(?<!\S)--([a-z][a-z0-9-]*)")
#: How a user's name appears in a verdict: as in rho[name], or "for name)".
_NAME = re.compile(r"(\[.*?\]|(?<=, for ).*?(?=\), so))")
_NOUNS = {"observation": "cell", "output": "gene"}
_NOUN = re.compile(rf"\b({'|'.join(_NOUNS)})(?=s?\b)")
_PSEUDOTIME = re.compile(r"lh\.pseudotime( \(the command [^)]*\))?")
_SETTINGS = {
    "periodic": "--period",
    "max_asynchrony": "--asynchrony, at most",
    "progress_bounds": "range of progress",
    "refits": "refits",
    "y": "the data",
}


def as_flags(message: str) -> str:
    """Replace the keywords in the advice of ``fit``, such as ``n_basis=40``, by flags."""
    message = _CHOICE.sub(r"--\1 \2", message)
    message = _PAIR.sub(r"--\1 \2 \3", message)
    message = _PSEUDOTIME.sub("latent-hsgp pseudotime", message)
    return _KEYWORD.sub(lambda keyword: _FLAGS[keyword[0]], message)


def marked_as_flags(message: str) -> str:
    """Replace the keywords that a message has in backticks by flags."""
    return _MARKED.sub(lambda keyword: flag(keyword[1]), message)


def as_keywords(message: str) -> str:
    """Return the other way, for the readers' messages, which name flags."""
    return _FLAG.sub(lambda found: found[1].replace("-", "_"), message)


def flag(name: str) -> str:
    """Return the flag behind a keyword, or behind a line of ``Fit.describe``."""
    return (_FLAGS | _SETTINGS).get(name) or f"--{name.replace('_', '-')}"


def for_page(message: str, *, typed: bool) -> str:
    """Return a message of ``fit`` about cells and genes, whose own names are left as they are."""
    parts = _NAME.split(message)
    for k in range(0, len(parts), 2):
        parts[k] = _NOUN.sub(lambda noun: _NOUNS[noun[0]], parts[k])
        if typed:
            parts[k] = marked_as_flags(as_flags(parts[k]))
    return "".join(parts)
