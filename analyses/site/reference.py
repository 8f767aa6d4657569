"""Write the reference from the library's docstrings and the command's parser, at each build."""

import inspect
import re
from argparse import SUPPRESS, Action
from collections.abc import Iterator
from typing import Any

import latent_hsgp
from latent_hsgp.cli import arguments
from latent_hsgp.trajectory.model.estimate import Evidence
from latent_hsgp.trajectory.reference import Prediction

#: Classes that a user receives, though the package does not export them.
_RETURNED = (Prediction, Evidence)
#: Where a class's own public members are not what a user calls.
_MEMBERS = {"Fit": ":members:\n   :inherited-members:", "Priors": ""}


def expand(app: Any, page: str, source: list[str]) -> None:
    """Replace the comment that asks for a reference, in a page's Markdown, with that reference."""
    for comment, lines in (("<!-- public API -->", api), ("<!-- commands -->", commands)):
        if comment in source[0]:
            source[0] = source[0].replace(comment, "\n".join(lines()))


def api() -> Iterator[str]:
    """Yield Markdown that documents each name in ``__all__``, and what those return."""
    kinds: dict[str, list[str]] = {"Functions": [], "Classes": [], "Warnings": []}
    for name in sorted(latent_hsgp.__all__, key=lambda name: name.lower() != "pseudotime"):
        value = getattr(latent_hsgp, name)
        if not inspect.isclass(value):
            kinds["Functions"].append(f".. autofunction:: latent_hsgp.{name}")
        elif issubclass(value, Warning):
            kinds["Warnings"].append(f".. autoexception:: latent_hsgp.{name}")
        else:
            members = _MEMBERS.get(name, ":members:")
            kinds["Classes"].append(f".. autoclass:: latent_hsgp.{name}\n   {members}")
    for value in _RETURNED:
        kinds["Classes"].append(f".. autoclass:: {value.__module__}.{value.__name__}\n   :members:")
    for kind, directives in kinds.items():
        yield from (f"## {kind}", "", "```{eval-rst}", "\n\n".join(directives), "```", "")


def tidy_signature(
    app: Any, kind: str, name: str, value: Any, options: Any, signature: str | None, returns: Any
) -> tuple[str | None, Any]:
    """Show no constructor for a result, and ``...`` for an unset default."""
    if value in (latent_hsgp.Fit, latent_hsgp.Pseudotime, *_RETURNED):
        return None, None
    return signature and signature.replace("=Ellipsis", "=..."), returns


def commands() -> Iterator[str]:
    """Yield Markdown for each subcommand: its usage, and its flags in the groups of ``--help``."""
    # argparse has no public way to list what a parser accepts.
    (choices,) = (a.choices for a in arguments.parser()._actions if isinstance(a.choices, dict))
    first_seen: dict[tuple[str, ...], str] = {}
    for name, parser in choices.items():
        yield from (f"## {name}", "", _escaped(parser.description), "")
        yield from ("```text", parser.usage, "```", "")
        for group in parser._action_groups:
            shown = [a for a in group._group_actions if a.help != SUPPRESS and a.dest != "help"]
            entries = tuple(f"`{_typed(a)}`\n: {_escaped(a.help) or '&nbsp;'}\n" for a in shown)
            if not entries:
                continue
            heading = f"**{(group.title or '').capitalize()}.** {_escaped(group.description)}"
            if (owner := first_seen.setdefault(entries, name)) == name or len(entries) == 1:
                yield from (heading, "", *entries)
            else:
                yield from (f"{heading} As for [`{owner}`](#{owner}).", "")


def _typed(action: Action) -> str:
    """Return a flag as it is typed, with a placeholder for its value."""
    choices = action.choices and "|".join(map(str, action.choices))
    value = action.metavar or choices or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value
    value = "" if action.nargs == 0 else value + " ..." * (action.nargs in ("+", "*"))
    return f"{', '.join(action.option_strings)} {value}".strip()


def _escaped(text: str | None) -> str:
    """Return plain text as Markdown, with the flags that it names set as code."""
    plain = re.sub(r"([\\*_<$\[`])", r"\\\1", (text or "").replace("%%", "%"))
    return re.sub(r"--[a-z][a-z0-9-]*", r"`\g<0>`", plain)
