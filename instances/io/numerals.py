"""Numbers as people write them: with a decimal point or a decimal comma, and with thousands separated."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from instances.errors import InputError, show

_SPACES = " \u00a0\u2009\u202f'’"


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{decimal}][0-9]*)?"
    plain = rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[+-]?[0-9]+)?"
    return re.compile(rf"[+-]?(?:{grouped}|{plain}|inf|infinity|nan)", re.IGNORECASE | re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PADDED = re.compile(r".*[.,][0-9][0-9]0")


def readings(text: str) -> dict[str, float]:
    """The number that a text is under each decimal mark that can read it."""
    text = text.strip().replace("−", "-")
    found = {}
    for mark, grammar in _GRAMMARS.items():
        if match := grammar.fullmatch(text):
            found[mark] = float((text.replace(match[1], "") if match[1] else text).replace(",", "."))
    return found


@dataclass(frozen=True)
class Habit:
    """What the numbers that can be read in only one way show of how their writer writes."""

    marks: frozenset[str]
    pads: bool  # with zeros, to three decimals

    @classmethod
    def of(cls, texts: Iterable[str]) -> Habit:
        telling = {text: marks for text in set(texts) if len(marks := readings(text)) == 1}
        pads = any(_PADDED.fullmatch(text) and text[-4] in marks for text, marks in telling.items())
        return cls(frozenset(mark for marks in telling.values() for mark in marks), pads)

    def read(self, text: str, *, borrowed: bool = False) -> float:
        """The number, or an InputError with the cause. A habit is `borrowed` if it was seen in another table."""
        found = readings(text)
        if not found:
            raise InputError(f"{show(text)} is not a number")
        if not is_ambiguous(text):
            return next(iter(found.values()))
        if len(self.marks) == 1:
            (mark,) = self.marks
            # Few write 8.000 for eight, and a 0.01 in another table is too little to believe it.
            if not (borrowed and mark in text and text.endswith("0") and not self.pads):
                return found[mark]
        small, large = sorted(found.values(), key=abs)
        raise InputError(
            f"{show(text)} may be {show(small)} or {show(large)}, and the numbers around it do not settle which; "
            f"write {show(large)} or {unambiguous(small)}"
        )


def is_ambiguous(text: str) -> bool:
    """Whether the text is two different numbers, as 8.000 is."""
    found = readings(text)
    return len(found) == 2 and ("." in text or "," in text)


def unambiguous(number: float) -> str:
    """The number in full, with a further zero where three decimals could be taken for thousands."""
    text = repr(number).removesuffix(".0")
    return text + "0" * is_ambiguous(text)
