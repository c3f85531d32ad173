"""The LTL parser and the syntax tree (`Term`).

One parser reads both the linear temporal logic (LTL) in `formula` and the Boolean conditions in `opens_with`.
"""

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
# A mission may have regions with these names. So they are operators only if the text cannot be parsed otherwise.
_EXTENDED_SPELLINGS = {
    **dict.fromkeys(("always", "globally", "[]", "□"), "G"),
    **dict.fromkeys(("eventually", "finally", "<>", "◇", "◊"), "F"),
    "until": "U",
    "release": "R",
    "implies": "->",
}
_QUOTED = r""""(?P<double>(?:[^"]|"")*)"|'(?P<single>[^']*)'|“(?P<curly>[^”]*)”"""
_SYMBOLS = "&&|\\|\\||[&|()∧\N{LOGICAL OR}]"
_BOOLEAN_TOKEN = re.compile(rf"{_QUOTED}|(?P<symbol>{_SYMBOLS})|(?P<word>(?:(?!{_SYMBOLS})\S)+)")
_SYMBOLS += "|->|=>|[!~¬→⇒]"
_TEMPORAL_TOKEN, _EXTENDED_TOKEN = (
    re.compile(rf"{_QUOTED}|(?P<symbol>{symbols})|\[(?P<window>[^\]]*)\]|(?P<word>(?:(?!{symbols})[^\s\[])+|\[)")
    for symbols in (_SYMBOLS, _SYMBOLS + r"|\[\]|<>|[□◇◊]|\b[FG](?=[FG]\b)")  # The last pattern splits GF into G F.
)
_PLAIN_NAME = re.compile(r"\w[\w.]*")
_OPERATOR_WORDS = ("F", "G", "U", "R")
# An operator with a higher number binds tighter.
_PRECEDENCE = {"(": 0, "->": 1, "|": 2, "&": 3, "U": 4, "R": 4, "!": 5, "F": 5, "G": 5}
NEXT_OPERATOR = r"(^| )(X|next)( |$)"  # The parser reads X as part of a name. This pattern finds it there.
NO_NEXT_OPERATOR = 'the operator X ("next") is not supported, since a continuous run has no next step; use F or U'
_RESERVED = {"and", "or", "not", "true", "gf", "fg", *_EXTENDED_SPELLINGS}


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """A node of the syntax tree of an LTL formula or of a Boolean condition.

    A term is either a name (an atomic proposition), or one of the operators ! & | -> U R F G applied to the operands in
    `parts`. For a name, `operator` is empty. `window` is the time interval of an operator, as in `F[0, 5] a`.

    A sequence of many places gives a deep tree. So printing, comparing, hashing and pickling use no recursion.
    """

    operator: str = ""
    parts: tuple["Term", ...] = ()
    name: str = ""
    window: tuple[float, float] | None = None
    depth: int = field(init=False)  # the largest number of operators on a path from this term to a name
    _text: str = field(init=False)
    _key: str = field(init=False)  # For equality. Unlike the text, it has the exact windows and operator variants.

    def __post_init__(self) -> None:
        window = self.window and [time + 0.0 for time in self.window]
        head = f"{self.operator}{window or ''}" if self.operator else repr(self.name)
        object.__setattr__(self, "depth", max([part.depth + 1 for part in self.parts], default=0))
        object.__setattr__(self, "_text", self._format())
        object.__setattr__(self, "_key", f"{head}({','.join([part._key for part in self.parts])})")

    def names(self) -> Iterator[str]:
        return (term.name for term in self.walk() if not term.operator)

    def walk(self) -> Iterator["Term"]:
        """Yield this term and all its subterms in pre-order, from left to right."""
        stack = [self]
        while stack:
            yield (term := stack.pop())
            stack += term.parts[::-1]

    def split(self, operator: str) -> list["Term"]:
        """Return the operands of a chain of `operator`. A term with another operator gives only itself.

        For example, `a & (b & c)` split by & gives a, b and c.
        """
        return [leaf for part in self.parts for leaf in part.split(operator)] if self.operator == operator else [self]

    def holds(self, true: Callable[[str], bool]) -> bool:
        """Evaluate a term that has only names, & and |. The function `true` gives the value of each name."""
        if not self.operator:
            return true(self.name)
        return (all if self.operator == "&" else any)(part.holds(true) for part in self.parts)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and self._key == other._key

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_term, ([(term.operator, len(term.parts), term.name, term.window) for term in self.walk()],)

    def __repr__(self) -> str:
        return f"<Term {self._text}>"

    def __hash__(self) -> int:
        return hash(self._text)

    def __str__(self) -> str:
        return self._text

    def _format(self) -> str:
        if not self.operator:
            return quote_name(self.name)
        parts = [f"({part})" if len(part.parts) > 1 else str(part) for part in self.parts]
        operator = self.operator.split()[0]  # A second word names a variant, as in "G stay". It is not printed.
        if self.window:
            opens, closes = self.window
            operator += f"[{opens:.10g}, {f'{closes:.10g}' if closes < limits.SECONDS else 'inf'}]"
        if len(parts) > 1:
            return f" {operator} ".join(parts)
        return operator + ("" if operator == "!" else " ") + parts[0]


def _unpickle_term(nodes: list[tuple[str, int, str, tuple[float, float] | None]]) -> Term:
    """Rebuild a pickled term from its nodes in pre-order. Each node includes its number of operands."""
    stack: list[Term] = []
    for operator, count, name, window in reversed(nodes):
        parts = tuple(stack.pop() for _ in range(count))
        stack.append(Term(operator, parts, name, window))
    return stack[0]


def join_terms(operator: str, parts: Collection[Term]) -> Term:
    """Join the terms with the operator. A single term is returned unchanged."""
    return Term(operator, tuple(parts)) if len(parts) > 1 else next(iter(parts))


def negation(term: Term) -> Term:
    return Term("!", (term,))


def quote_name(name: str) -> str:
    """Return the name as it must be written in an expression, with quotes if it needs them."""
    reserved = name in _OPERATOR_WORDS or name.lower() in _RESERVED
    return name if _PLAIN_NAME.fullmatch(name) and not reserved else '"' + name.replace('"', '""') + '"'


def parse_condition(text: str, names: Collection[str] = ()) -> Term:
    """Parse a Boolean condition: names joined by &, | and brackets. Raises ValueError for a syntax error.

    If the whole text is one of `names`, it is read as that name. So a key that is named `R&D` needs no quotes.
    """
    return Term(name=text) if text in names else _Parser(text, _BOOLEAN_TOKEN, limits.NESTING).parse()


def parse_formula(text: str, names: Collection[str] | None = None, nesting: int = limits.FORMULA_DEPTH) -> Term:
    """Parse an LTL formula. Raises ValueError for a syntax error.

    The operator precedence, from highest to lowest, is: ! F G, then U R, then &, then |, then ->.

    If `names` is given, the text may also use extended spellings such as `always` and `<>`. The parser tries them only
    if the first attempt fails, or finds a name that is not in `names`.
    """
    if names is None:
        return _Parser(text, _TEMPORAL_TOKEN, nesting).parse()
    with suppress(ValueError):
        term = _Parser(text, _TEMPORAL_TOKEN, nesting).parse()
        if all(name in names for name in term.names()):
            return term
    return _Parser(text, _EXTENDED_TOKEN, nesting).parse()


class _PendingOperator(NamedTuple):
    """An entry of the operator stack: an open bracket, or an operator whose last operand is still being read."""

    operator: str
    operands: list[Term]  # all operands except the last
    window: tuple[float, float] | None = None


class _Parser:
    """A shunting-yard parser, which needs no recursion. Raises ValueError for a syntax error.

    `nesting` limits how many brackets are open at the same time. In a formula, it also limits the depth of the term.
    """

    def __init__(self, text: str, pattern: re.Pattern[str], nesting: int) -> None:
        # The tokens as (kind, text), in reverse order. The kind is an operator, a bracket, "name" or "window".
        self._tokens: list[tuple[str, str]] = []
        self._nesting, is_temporal, previous_kind = nesting, pattern is not _BOOLEAN_TOKEN, ""
        self._max_depth = nesting if is_temporal else limits.FORMULA_DEPTH
        self._operator_stack: list[_PendingOperator] = []
        self._open_brackets = 0
        spellings = _SPELLINGS | (_TEMPORAL_SPELLINGS if is_temporal else {})
        spellings |= _EXTENDED_SPELLINGS if pattern is _EXTENDED_TOKEN else {}
        for match in pattern.finditer(text):
            kind = str(match.lastgroup)
            word = match[kind]
            if kind == "symbol" or (kind == "word" and word.lower() in spellings):
                self._tokens.append((spellings.get(word.lower(), word), word))
            elif kind == "word" and is_temporal and word in _OPERATOR_WORDS:
                self._tokens.append((word, word))
            elif kind == previous_kind == "word" and self._tokens[-1][0] == "name":  # a name with spaces
                self._tokens[-1] = ("name", f"{self._tokens[-1][1]} {word}")
            else:
                self._tokens.append(("window", word) if kind == "window" else ("name", word.replace('""', '"')))
            previous_kind = kind
            if len(self._tokens) > limits.EXPRESSION_WORDS:
                raise ValueError(f"longer than the limit of {limits.EXPRESSION_WORDS} words")
        self._tokens.reverse()

    def parse(self) -> Term:
        """Parse all tokens, and return the syntax tree."""
        term = self._parse_operand()
        while self._tokens:
            if self._open_brackets and self._accept(")"):
                term = self._reduce(term, "(")
                self._operator_stack.pop()
                self._open_brackets -= 1
            elif token := self._accept("U", "R", "&", "|", "->"):
                self._push_infix(token[0], self._reduce(term, token[0]))
                term = self._parse_operand()
            elif re.search(NEXT_OPERATOR, term.name):
                raise ValueError(NO_NEXT_OPERATOR)
            else:
                raise ValueError(f"unexpected '{self._tokens[-1][1]}'")
        if self._open_brackets:
            raise ValueError("a bracket is not closed")
        return self._reduce(term, "(")

    def _accept(self, *kinds: str) -> tuple[str, str] | None:
        """Consume and return the next token if it has one of these kinds. Otherwise return None."""
        return self._tokens.pop() if self._tokens and self._tokens[-1][0] in kinds else None

    def _parse_operand(self) -> Term:
        """Return the next name. Push the prefix operators and the brackets before it onto the operator stack."""
        while token := self._accept("!", "F", "G", "("):
            self._operator_stack.append(
                _PendingOperator(token[0], [], self._parse_window() if token[0] in "FG" else None)
            )
            self._open_brackets += token[0] == "("
            if self._open_brackets > self._nesting:
                raise self._depth_error(self._nesting)
        if token := self._accept("name"):
            return Term(name=token[1])
        raise ValueError(f"a name is missing {f'before {self._tokens[-1][1]!r}' if self._tokens else 'at the end'}")

    def _push_infix(self, operator: str, left: Term) -> None:
        """Push an infix operator. A chain of & or of | becomes one term. The others are right-associative."""
        if operator in "&|" and self._operator_stack and self._operator_stack[-1].operator == operator:
            self._operator_stack[-1].operands.append(left)
        else:
            self._operator_stack.append(
                _PendingOperator(operator, [left], self._parse_window() if operator in "UR" else None)
            )

    def _reduce(self, term: Term, next_operator: str) -> Term:
        """Pop each operator with a higher precedence than `next_operator`, and apply it to the term."""
        while self._operator_stack and _PRECEDENCE[self._operator_stack[-1].operator] > _PRECEDENCE[next_operator]:
            operator, operands, window = self._operator_stack.pop()
            term = Term(operator, (*operands, term), window=window)
            if term.depth > self._max_depth:
                raise self._depth_error(self._max_depth)
        return term

    def _depth_error(self, limit: int) -> ValueError:
        advice = "; for a longer sequence, use keys with `after`" if limit > limits.NESTING else ""
        return ValueError(f"nested deeper than the limit of {limit} levels{advice}")

    def _parse_window(self) -> tuple[float, float] | None:
        if not (token := self._accept("window")):
            return None
        try:
            opens, closes = map(float, re.split("[,:]", token[1]))
        except ValueError:
            raise ValueError(f"[{token[1]}] is not a window of two numbers") from None
        if not (opens <= min(closes, limits.SECONDS) and closes >= 0):
            raise ValueError(f"the window is empty, or ends before 0: [{token[1]}]")
        return max(opens, 0.0), min(closes, limits.SECONDS)
