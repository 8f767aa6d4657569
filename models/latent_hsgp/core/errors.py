"""The error that bad input raises, and the wording that messages share.

In an error, a note or a caution, an argument's name is written in backticks. The command then
shows the flag in its place.
"""

import shlex
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user can put right. The message says what, and where.

    Parameters
    ----------
    problem
        The message or, with ``argument``, the words that follow the argument's name.
    argument
        The keyword that is at fault.
    row
        The position of the cell that is at fault, which ``problem`` refers to as ``{row}``.
    """

    def __init__(self, problem: str, argument: str | None = None, row: int | None = None) -> None:
        self.problem, self.argument, self.row = problem, argument, row
        super().__init__(self.worded(argument, f"row {row}"))

    def worded(self, argument: str | None, row: str) -> str:
        """Return the message with these words for the argument and for the row."""
        problem = self.problem if self.row is None else self.problem.replace("{row}", row)
        if argument is None:
            return problem
        return f"{argument}{'' if problem.startswith(':') else ' '}{problem}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """Return the first few items in quotes, and the number of the others."""
    names = [quoted(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(item: object) -> str:
    """Return text from a file in quotes, shortened, with control characters spelled out."""
    text = str(item)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, as in "1 cell" and "2,000 cells"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def typed_flag(name: str, value: str) -> str:
    """Return a flag with its value, quoted so that it can be pasted into a shell."""
    return f"--{name}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
