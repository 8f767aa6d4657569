"""Finding a column, a gene or a cell by its name."""

import difflib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from ...core.errors import InputError, listing, quoted

ENSEMBL = re.compile(r"(ENS[A-Z]*[GT]\d{6,})(\.\d+)?")


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


class Names:
    """An exact match wins. Failing that, letter case and surrounding spaces do not count."""

    def __init__(self, names: Sequence[str], source: str, noun: str = "column") -> None:
        self.names, self.source, self.noun = names, source, noun
        self._positions = defaultdict(list)
        for position, name in enumerate(names):
            self._positions[folded(name)].append(position)

    def matches(self, name: str) -> list[int]:
        # The mark that opens a header is not part of its first name, but may be given with it.
        alike = self._positions.get(folded(name)) or self._positions.get(
            folded(name.removeprefix("#")), []
        )
        return [k for k in alike if self.names[k] == name] or alike

    def find(self, name: str) -> int | None:
        found = self.matches(name)
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} {self.noun}s named {quoted(name)}. "
                "Give each its own name."
            )
        return found[0] if found else None

    def require(self, name: str, advice: str = "") -> int:
        position = self.find(name)
        if position is not None:
            return position
        close = difflib.get_close_matches(name, self.names, 3)
        hint = f"Did you mean {listing(close)}?" if close else f"It has {listing(self.names, 12)}."
        hint = hint if self.names else "It has none at all."
        raise InputError(f"{self.source} has no {self.noun} {quoted(name)}. {hint}{advice}")


def distinct(names: Sequence[str]) -> list[str]:
    """Return the second Sox2 becomes Sox2-1, as in AnnData, and so on."""
    used = set(names)
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        new = name
        while seen[name] and (new := f"{name}-{seen[name]}") in used:
            seen[name] += 1
        seen[name] += 1
        used.add(new)
        result.append(new)
    return result


def as_in_r(name: str) -> str:
    """Return a name as R's ``make.names`` leaves it: AAAC-1 as AAAC.1, and 2h as X2h."""
    dotted = re.sub(r"[^\w.]", ".", name)
    return folded(dotted if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{dotted}")


def paired(
    ours: Sequence[str], theirs: Sequence[str], *looser: Callable[[str], str]
) -> dict[int, int]:
    """Return the position in ``theirs`` of each of ``ours`` that has one.

    Names match exactly, then in any letter case, and then by each looser key in turn. A key that
    fits two of the names still unpaired pairs neither.
    """
    pairs: dict[int, int] = {}
    for key in (str, folded, *looser):
        if len(pairs) == min(len(ours), len(theirs)):
            break
        left, right = _by_key(ours, set(pairs), key), _by_key(theirs, set(pairs.values()), key)
        pairs |= {position: right[name] for name, position in left.items() if name in right}
    return dict(sorted(pairs.items()))


def match_genes(wanted: Iterable[object], available: Iterable[object]) -> dict[int, int]:
    """Return the position among the available genes of each wanted gene that has one.

    Letter case, R's renaming and Ensembl's versions do not count. Genes of one name are paired in
    the order in which they come.
    """
    ours, theirs = (distinct(list(map(str, names))) for names in (wanted, available))
    return paired(ours, theirs, as_in_r, unversioned)


def unversioned(name: str) -> str:
    """Return an Ensembl id without its version, and any other name as it is."""
    return match[1] if (match := ENSEMBL.fullmatch(name)) else name


def _by_key(names: Sequence[str], used: set[int], key: Callable[[str], str]) -> dict[str, int]:
    keys = [(key(name), k) for k, name in enumerate(names) if k not in used]
    counts = Counter(name for name, _ in keys)
    return {name: k for name, k in keys if counts[name] == 1}
