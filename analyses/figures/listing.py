"""The source of a drawing function and its helpers, for the fold under a figure."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer


def name(draw: Callable) -> str:
    function = getattr(draw, "func", draw)
    return f"{function.__module__}.{function.__name__}".removeprefix("__main__.")


def source(draw: Callable) -> str:
    """The function, and then whatever it calls by name from its own package, and so on."""
    found: list[Any] = [getattr(draw, "func", draw)]
    package, texts = found[0].__module__.rpartition(".")[0], []
    for each in found:  # which grows
        texts.append(inspect.getsource(each))
        known = vars(inspect.getmodule(each)) if package else {}
        for word in re.findall(r"(?<![.\w])(\w+)\(", texts[-1]):
            helper = known.get(word)
            ours = getattr(helper, "__module__", "").startswith(f"{package}.")
            if ours and helper not in found:
                found.append(helper)
    settings = ", ".join(f"{key}={value!r}" for key, value in getattr(draw, "keywords", {}).items())
    return f"# Called with {settings}\n" * bool(settings) + "\n\n".join(texts)


def html(draw: Callable) -> str:
    return highlight(source(draw), PythonLexer(), HtmlFormatter())
