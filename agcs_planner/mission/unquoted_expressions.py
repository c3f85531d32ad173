"""Allows `formula` and `opens_with` to be written in YAML without quotes.

Some characters of an expression have a special meaning in YAML. In `formula: !gate U badge`, YAML reads `!gate` as a
tag. In `{formula: F[0, 5] a}`, it reads `[0, 5]` as a list. PyYAML has no setting that prevents this.

So these characters are masked before PyYAML reads the text: each is replaced by a placeholder character that means
nothing to YAML. Every position in the text stays the same. The editor relies on that.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from agcs_planner import limits

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_SPECIAL = "![]{},:#"
_PLACEHOLDERS = "".join(
    chr(0xFDD0 + index) for index in range(len(_SPECIAL))
)  # Unicode noncharacters, for internal use
_MASK, _UNMASK = str.maketrans(_SPECIAL, _PLACEHOLDERS), str.maketrans(_PLACEHOLDERS, _SPECIAL)
_MAX_ATTEMPTS = 8

_WHITESPACE = r"(?:[ \n]|(?<=[ \n])#[^\n]*\n)*"  # spaces, line ends and comments
_FIELD = re.compile(rf"""\b(?:formula|opens_with)["']? *:{_WHITESPACE}(?:&[\w-]+(?=[ \n]){_WHITESPACE})?""")
_BEGINS_UNQUOTED = re.compile(r"""\[\] *[^\s,}#]|[^\s"'|>{\[*&#]""")  # `[] a` is "always a", and `[]` is a list
_PIECE = re.compile(
    r"""(?P<masked> "[^"\n]{0,400}"        # a name in quotes
                  | \[[^\[\]\n]{0,80}\] )  # an interval, or []
        | (?![ ]\#|:\s)[^\n,{}]            # any character that does not end the value
    """,
    re.VERBOSE,
)


def mask_expressions(text: str) -> str:
    """Return the text with its unquoted expressions masked. `unmask` restores a value that was read from it.

    A regular expression finds the values that may be expressions. The YAML parser then tells which of them really are
    expressions. For example, the shape of a key that is named `formula` is not an expression.
    """
    candidates = dict(_find_candidates(text))
    first_attempt = _apply_masks(text, candidates)
    for _ in range(_MAX_ATTEMPTS):
        if not candidates:
            return text
        attempt, confirmed = _apply_masks(text, candidates), set[int]()
        try:
            for event, is_expression in parse_events(attempt):
                if is_expression and isinstance(event, yaml.ScalarEvent):
                    confirmed.update(_candidates_in(event, candidates))
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            suspects = [begin for begin in candidates.keys() - confirmed if mark and begin <= mark.index]
            if not suspects:
                return attempt  # The error is in the user's text, and the caller will report it.
            del candidates[max(suspects)]
            continue
        if confirmed == candidates.keys():
            return attempt
        candidates = {begin: candidates[begin] for begin in sorted(confirmed)}
    return first_attempt


def unmask(value: str) -> str:
    return value.translate(_UNMASK)


def _candidates_in(scalar: Any, candidates: dict[int, str]) -> Iterator[int]:
    """Yield the start index of each candidate that begins inside the YAML scalar."""
    return (index for index in range(scalar.start_mark.index, scalar.end_mark.index) if index in candidates)


def _find_candidates(text: str) -> Iterator[tuple[int, str]]:
    """Yield the start index and the masked first line of each value that may need a mask."""
    position = 0
    while field := _FIELD.search(text, position):
        begin = position = field.end()
        if not _BEGINS_UNQUOTED.match(text, begin):
            continue
        pieces, end = [], begin
        while piece := _PIECE.match(text, end):
            is_masked = piece["masked"] or (end == begin and piece[0] == "!")
            pieces.append(piece[0].translate(_MASK) if is_masked else piece[0])
            end = piece.end()
        if (line := "".join(pieces)) != text[begin:end]:
            yield begin, line
            position = end


def _apply_masks(text: str, candidates: dict[int, str]) -> str:
    parts, copied_up_to = [], 0
    for begin, line in candidates.items():
        parts += [text[copied_up_to:begin], line]
        copied_up_to = begin + len(line)
    return "".join([*parts, text[copied_up_to:]])


@dataclass
class _Collection:
    """A YAML list or mapping that the parser has entered and not yet left."""

    path: tuple[str, ...]  # the names that lead to it, without the merge key `<<`
    is_mapping: bool
    name: str | None = None  # in a mapping, the name whose value comes next


def parse_events(text: str) -> Iterator[tuple[Any, bool]]:
    """Yield each event of the YAML parser, and whether it begins an expression. Raises YAMLError.

    An expression is the value of `formula` or of a door's `opens_with`. The events end after the first collection that
    is nested deeper than the limit.
    """
    stack = [_Collection((), is_mapping=False)]
    for event in iter(LOADER(text).get_event, None):
        parent, is_expression = stack[-1], False
        if isinstance(event, yaml.CollectionEndEvent):
            stack.pop()
        elif isinstance(event, yaml.NodeEvent):
            path = parent.path
            if parent.name is not None:
                path += () if parent.name == "<<" else (parent.name,)
                is_expression = path == ("formula",) or (len(path) == 3 and path[::2] == ("doors", "opens_with"))
                parent.name = None
            elif parent.is_mapping:
                parent.name = getattr(event, "value", "")
            if isinstance(event, yaml.CollectionStartEvent):
                stack.append(_Collection(path, isinstance(event, yaml.MappingStartEvent)))
        yield event, is_expression
        if len(stack) > limits.NESTING + 1:
            return
