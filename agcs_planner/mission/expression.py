"""Boolean and temporal expressions over names: one parser for `opens_with` and for `formula`."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from agcs_planner import limits

_SPELLINGS = {
    **dict.fromkeys(("&&", "∧", "and"), "&"),
    **dict.fromkeys(("||", "\N{LOGICAL OR}", "or"), "|"),
}
_TEMPORAL_SPELLINGS = {
    **dict.fromkeys(("~", "¬", "not"), "!"),
    **dict.fromkeys(("=>", "→", "⇒"), "->"),
}
# A mission may have regions of these names, so they are operators only if the text makes no sense otherwise.
_FURTHER_SPELLINGS = {
    **dict.fromkeys(("always", "globally", "[]", "□"), "G"),
    **dict.fromkeys(("eventually", "finally", "<>", "◇", "◊"), "F"),
    "until": "U",
    "release": "R",
    "implies": "->",
}
_QUOTED = r""""(?P<double>(?:[^"]|"")*)"|'(?P<single>[^']*)'|“(?P<curly>[^”]*)”"""
_SYMBOLS = "&&|\\|\\||[&|()∧\N{LOGICAL OR}]"
_BOOLEAN = re.compile(rf"{_QUOTED}|(?P<symbol>{_SYMBOLS})|(?P<word>(?:(?!{_SYMBOLS})\S)+)")
_SYMBOLS += "|->|=>|[!~¬→⇒]"
_TEMPORAL, _FURTHER = (
    re.compile(rf"{_QUOTED}|(?P<symbol>{signs})|\[(?P<window>[^\]]*)\]|(?P<word>(?:(?!{signs})[^\s\[])+|\[)")
    for signs in (_SYMBOLS, _SYMBOLS + r"|\[\]|<>|[□◇◊]|\b[FG](?=[FG]\b)")  # the last splits GF
)
_PLAIN = re.compile(r"\w[\w.]*")
_OPERATOR_WORDS = ("F", "G", "U", "R")
_RESERVED = {"and", "or", "not", "true", "gf", "fg", *_FURTHER_SPELLINGS}


@dataclass(frozen=True)
class Term:
    """A name (`operator` is empty), or one of ! & | -> U R F G applied to `parts`."""

    operator: str = ""
    parts: tuple["Term", ...] = ()
    name: str = ""
    window: tuple[float, float] | None = None

    def names(self) -> Iterator[str]:
        if not self.operator:
            yield self.name
        for part in self.parts:
            yield from part.names()

    def walk(self) -> Iterator["Term"]:
        """This term and all inside it, from left to right."""
        waiting = [self]
        while waiting:
            yield (term := waiting.pop())
            waiting += term.parts[::-1]

    def split(self, operator: str) -> list["Term"]:
        """The operands of a chain of `operator`; the term itself if it is none."""
        return [leaf for part in self.parts for leaf in part.split(operator)] if self.operator == operator else [self]

    def holds(self, true: Callable[[str], bool]) -> bool:
        """The value of a term of names, & and |."""
        if not self.operator:
            return true(self.name)
        return (all if self.operator == "&" else any)(part.holds(true) for part in self.parts)

    def __hash__(self) -> int:
        return hash(self._text)

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        if not self.operator:
            return quoted(self.name)
        parts = [f"({part})" if len(part.parts) > 1 else str(part) for part in self.parts]
        operator = self.operator.split()[0]  # further words tell its kinds apart
        if self.window:
            opens, closes = self.window
            operator += f"[{opens:.10g}, {f'{closes:.10g}' if closes < limits.SECONDS else 'inf'}]"
        if len(parts) > 1:
            return f" {operator} ".join(parts)
        return operator + ("" if operator == "!" else " ") + parts[0]


def joined(operator: str, parts: Collection[Term]) -> Term:
    return Term(operator, tuple(parts)) if len(parts) > 1 else next(iter(parts))


def negation(term: Term) -> Term:
    return Term("!", (term,))


def quoted(name: str) -> str:
    """The name as an expression must spell it."""
    reserved = name in _OPERATOR_WORDS or name.lower() in _RESERVED
    return name if _PLAIN.fullmatch(name) and not reserved else '"' + name.replace('"', '""') + '"'


def parse_condition(text: str, names: Collection[str] = ()) -> Term:
    """Read names joined by &, | and brackets. Text that is one of `names` as it stands is that name."""
    return Term(name=text) if text in names else _Parser(text, _BOOLEAN, limits.NESTING).whole()


def parse_formula(text: str, names: Collection[str] | None = None, nesting: int = limits.NESTING) -> Term:
    """Read a temporal formula. From tightest to loosest: ! F G, then U R, then &, then |, then ->.

    With `names`, text that makes no sense over them is read again with the further spellings.
    """
    if names is None:
        return _Parser(text, _TEMPORAL, nesting).whole()
    with suppress(ValueError):
        term = _Parser(text, _TEMPORAL, nesting).whole()
        if all(name in names for name in term.names()):
            return term
    return _Parser(text, _FURTHER, nesting).whole()


class _Parser:
    """Recursive descent. Raises ValueError."""

    def __init__(self, text: str, pattern: re.Pattern[str], nesting: int) -> None:
        self._words: list[tuple[str, str]] = []  # (operator, or "name" or "window"; text), last first
        self._nesting, temporal, previous = nesting, pattern is not _BOOLEAN, ""
        spellings = _SPELLINGS | (_TEMPORAL_SPELLINGS if temporal else {})
        spellings |= _FURTHER_SPELLINGS if pattern is _FURTHER else {}
        for match in pattern.finditer(text):
            kind = str(match.lastgroup)
            word = match[kind]
            if kind == "symbol" or (kind == "word" and word.lower() in spellings):
                self._words.append((spellings.get(word.lower(), word), word))
            elif kind == "word" and temporal and word in _OPERATOR_WORDS:
                self._words.append((word, word))
            elif kind == previous == "word" and self._words[-1][0] == "name":  # a name with blanks in it
                self._words[-1] = ("name", f"{self._words[-1][1]} {word}")
            else:
                self._words.append(("window", word) if kind == "window" else ("name", word.replace('""', '"')))
            previous = kind
            if len(self._words) > limits.EXPRESSION_WORDS:
                raise ValueError(f"longer than the limit of {limits.EXPRESSION_WORDS} words")
        self._words.reverse()

    def whole(self) -> Term:
        term = self._implication(0)
        if self._words:
            raise ValueError(f"unexpected '{self._words[-1][1]}'")
        return term

    def _take(self, *kinds: str) -> tuple[str, str] | None:
        return self._words.pop() if self._words and self._words[-1][0] in kinds else None

    def _implication(self, depth: int) -> Term:
        options = [self._conjunction(depth)]
        while self._take("|"):
            options.append(self._conjunction(depth))
        term = joined("|", options)
        return Term("->", (term, self._implication(depth + 1))) if self._take("->") else term

    def _conjunction(self, depth: int) -> Term:
        parts = [self._until(depth)]
        while self._take("&"):
            parts.append(self._until(depth))
        return joined("&", parts)

    def _until(self, depth: int) -> Term:
        term = self._unary(depth)
        if word := self._take("U", "R"):
            window = self._window()
            return Term(word[0], (term, self._until(depth + 1)), window=window)
        return term

    def _unary(self, depth: int) -> Term:
        if depth > self._nesting:
            raise ValueError(f"nested deeper than the limit of {self._nesting}")
        if word := self._take("!", "F", "G"):
            window = self._window() if word[0] != "!" else None
            return Term(word[0], (self._unary(depth + 1),), window=window)
        if self._take("("):
            term = self._implication(depth + 1)
            if not self._take(")"):
                raise ValueError("a bracket is not closed")
            return term
        if word := self._take("name"):
            return Term(name=word[1])
        raise ValueError(f"a name is missing {f'before {self._words[-1][1]!r}' if self._words else 'at the end'}")

    def _window(self) -> tuple[float, float] | None:
        if not (word := self._take("window")):
            return None
        try:
            opens, closes = map(float, word[1].split(","))
        except ValueError:
            raise ValueError(f"[{word[1]}] is not a window of two numbers") from None
        if not (opens <= min(closes, limits.SECONDS) and closes >= 0):
            raise ValueError(f"the window is empty, or ends before 0: [{word[1]}]")
        return max(opens, 0.0), min(closes, limits.SECONDS)
