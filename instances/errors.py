"""Bad input, and how it is put into words."""

import difflib
from collections.abc import Callable, Iterable
from itertools import chain, islice
from typing import NamedTuple

MOST_LISTED = 200
MISSPELT = 0.75  # the likeness from which an unknown heading is taken for a slip, not for an extra

Where = tuple[str | int, ...]
"""A place in a document: its table, then the row counted from 0, then the key."""


class InputError(ValueError):
    """A file or an argument cannot be used. The message gives the place and the cause of each mistake."""


class InputWarning(UserWarning):
    """A file was read, but part of it was ignored or read in one of two possible ways."""


class Mistake(NamedTuple):
    where: Where
    cause: str


def place(where: Where) -> str:
    """A place in a JSON document, as people count: `routes, row 3, rate`."""
    parts = [
        f"{'row' if depth == 1 else 'item'} {part + 1}" if isinstance(part, int) else shorten(part)
        for depth, part in enumerate(where)
    ]
    return ", ".join(parts)


def distinct(*found: Iterable[Mistake]) -> list[Mistake]:
    """The mistakes without repeats, and no more of them than `refusal` needs."""
    mistakes: dict[Mistake, None] = {}
    for mistake in chain(*found):
        mistakes[mistake] = None
        if len(mistakes) > MOST_LISTED:
            break
    return list(mistakes)


def refusal(mistakes: Iterable[Mistake], source: object, locate: Callable[[Where], str] = place) -> InputError:
    """One error for all the mistakes, a line each."""
    first = list(islice(mistakes, MOST_LISTED + 1))
    lines = [": ".join(filter(None, (str(source), locate(where), cause))) for where, cause in first[:MOST_LISTED]]
    if len(first) > MOST_LISTED:
        lines.append(f"There are more mistakes after these {MOST_LISTED}.")
    return InputError("\n".join(lines))


def shorten(text: str) -> str:
    """The user's text, fit for one line of a terminal."""
    text = text if len(text) <= 60 else text[:57] + "..."
    return text if text.isprintable() else repr(text)[1:-1]


def show(value: object) -> str:
    """A value as a message quotes it."""
    if isinstance(value, str):
        return f"'{shorten(value)}'"
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    return "null" if value is None else shorten(repr(value))


def nearest(name: object, known: Iterable[str], *, likeness: float = 0.5) -> str | None:
    """The known name that this one is likely a misspelling of."""
    folded = {other.casefold(): other for other in islice(known, 2000)}  # keeps a file full of mistakes quick
    close = difflib.get_close_matches(str(name)[:100].strip().casefold(), folded, n=1, cutoff=likeness)
    return folded[close[0]] if close else None


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The words for a name that is not among the known ones."""
    return f"unknown {kind} {show(name)}{offer(name, known)}"


def offer(name: object, known: Iterable[str]) -> str:
    """The end of a sentence that offers the nearest of the known names, if any is near."""
    return f"; did you mean {show(close)}?" if (close := nearest(name, known)) else ""
