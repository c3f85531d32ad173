"""Boolean and temporal expressions over names: one parser for `opens_with` and for `formula`."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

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
_BINDING = {"(": 0, "->": 1, "|": 2, "&": 3, "U": 4, "R": 4, "!": 5, "F": 5, "G": 5}  # a higher one binds tighter
NEXT_OPERATOR = r"(^| )(X|next)( |$)"  # in what the parser takes for a name
NO_NEXT_OPERATOR = 'the operator X ("next") is not supported, since a continuous run has no next step; use F or U'
_RESERVED = {"and", "or", "not", "true", "gf", "fg", *_FURTHER_SPELLINGS}


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A name (`operator` is empty), or one of ! & | -> U R F G applied to `parts`.

    A sequence of many places is a deep term. So printing, comparing, hashing and pickling use no recursion.
    """

    operator: str = ""
    parts: tuple["Term", ...] = ()
    name: str = ""
    window: tuple[float, float] | None = None
    depth: int = field(init=False)  # the most operators that stand above one name
    _text: str = field(init=False)
    _key: str = field(init=False)  # unlike the text, it has the exact windows and the kinds of operator

    def __post_init__(self) -> None:
        window = self.window and [time + 0.0 for time in self.window]
        label = f"{self.operator}{window or ''}" if self.operator else repr(self.name)
        object.__setattr__(self, "depth", max([part.depth + 1 for part in self.parts], default=0))
        object.__setattr__(self, "_text", self._printed())
        object.__setattr__(self, "_key", f"{label}({','.join([part._key for part in self.parts])})")

    def names(self) -> Iterator[str]:
        return (term.name for term in self.walk() if not term.operator)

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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and self._key == other._key

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, ([(term.operator, len(term.parts), term.name, term.window) for term in self.walk()],)

    def __repr__(self) -> str:
        return f"<Term {self._text}>"

    def __hash__(self) -> int:
        return hash(self._text)

    def __str__(self) -> str:
        return self._text

    def _printed(self) -> str:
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


def _rebuilt(nodes: list[tuple[str, int, str, tuple[float, float] | None]]) -> Term:
    """From its nodes in prefix order, each with its number of parts."""
    built: list[Term] = []
    for operator, count, name, window in reversed(nodes):
        parts = tuple(built.pop() for _ in range(count))
        built.append(Term(operator, parts, name, window))
    return built[0]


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


def parse_formula(text: str, names: Collection[str] | None = None, nesting: int = limits.FORMULA_DEPTH) -> Term:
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


class _Pending(NamedTuple):
    """An operator whose last operand is still being read, or an open bracket."""

    operator: str
    operands: list[Term]  # those before the last
    window: tuple[float, float] | None = None


class _Parser:
    """The shunting-yard algorithm, which needs no recursion. Raises ValueError.

    `nesting` limits the brackets that are open at once. In a formula it also limits the depth of the term.
    """

    def __init__(self, text: str, pattern: re.Pattern[str], nesting: int) -> None:
        self._words: list[tuple[str, str]] = []  # (operator, or "name" or "window"; text), last first
        self._nesting, temporal, previous = nesting, pattern is not _BOOLEAN, ""
        self._most_depth = nesting if temporal else limits.FORMULA_DEPTH
        self._pending: list[_Pending] = []
        self._open_brackets = 0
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
        term = self._operand()
        while self._words:
            if self._open_brackets and self._take(")"):
                term = self._completed(term, "(")
                self._pending.pop()
                self._open_brackets -= 1
            elif word := self._take("U", "R", "&", "|", "->"):
                self._begin_infix(word[0], self._completed(term, word[0]))
                term = self._operand()
            elif re.search(NEXT_OPERATOR, term.name):
                raise ValueError(NO_NEXT_OPERATOR)
            else:
                raise ValueError(f"unexpected '{self._words[-1][1]}'")
        if self._open_brackets:
            raise ValueError("a bracket is not closed")
        return self._completed(term, "(")

    def _take(self, *kinds: str) -> tuple[str, str] | None:
        return self._words.pop() if self._words and self._words[-1][0] in kinds else None

    def _operand(self) -> Term:
        """The next name. The prefix operators and the brackets before it become pending."""
        while word := self._take("!", "F", "G", "("):
            self._pending.append(_Pending(word[0], [], self._window() if word[0] in "FG" else None))
            self._open_brackets += word[0] == "("
            if self._open_brackets > self._nesting:
                raise self._too_deep(self._nesting)
        if word := self._take("name"):
            return Term(name=word[1])
        raise ValueError(f"a name is missing {f'before {self._words[-1][1]!r}' if self._words else 'at the end'}")

    def _begin_infix(self, operator: str, left: Term) -> None:
        """A chain of & or of | is one term. The other operators group to the right."""
        if operator in "&|" and self._pending and self._pending[-1].operator == operator:
            self._pending[-1].operands.append(left)
        else:
            self._pending.append(_Pending(operator, [left], self._window() if operator in "UR" else None))

    def _completed(self, term: Term, looser: str) -> Term:
        """Apply to the term each pending operator that binds tighter than `looser`."""
        while self._pending and _BINDING[self._pending[-1].operator] > _BINDING[looser]:
            operator, operands, window = self._pending.pop()
            term = Term(operator, (*operands, term), window=window)
            if term.depth > self._most_depth:
                raise self._too_deep(self._most_depth)
        return term

    def _too_deep(self, limit: int) -> ValueError:
        advice = "; for a longer sequence, use keys with `after`" if limit > limits.NESTING else ""
        return ValueError(f"nested deeper than the limit of {limit} levels{advice}")

    def _window(self) -> tuple[float, float] | None:
        if not (word := self._take("window")):
            return None
        try:
            opens, closes = map(float, re.split("[,:]", word[1]))
        except ValueError:
            raise ValueError(f"[{word[1]}] is not a window of two numbers") from None
        if not (opens <= min(closes, limits.SECONDS) and closes >= 0):
            raise ValueError(f"the window is empty, or ends before 0: [{word[1]}]")
        return max(opens, 0.0), min(closes, limits.SECONDS)
