"""Lets `formula` and `opens_with` be written without quotes.

YAML gives some characters of an expression a meaning of its own. In `formula: !gate U badge`, `!gate` is a tag.
In `{formula: F[0, 5] a}` it sees a list, `[0, 5]`. PyYAML has no setting for this. So these characters are *masked*
before it reads the text: each is replaced by a character that means nothing to YAML. Every position in the text stays
the same, which the editor relies on.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import yaml

from agcs_planner import limits

LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_SPECIAL = "![]{},:#"
_STAND_INS = "".join(chr(0xFDD0 + index) for index in range(len(_SPECIAL)))  # Unicode reserves these for internal use
_MASK, _UNMASK = str.maketrans(_SPECIAL, _STAND_INS), str.maketrans(_STAND_INS, _SPECIAL)
_MOST_ATTEMPTS = 8

_GAP = r"(?:[ \n]|(?<=[ \n])#[^\n]*\n)*"  # blanks, line ends and comments
_FIELD = re.compile(rf"""\b(?:formula|opens_with)["']? *:{_GAP}(?:&[\w-]+(?=[ \n]){_GAP})?""")
_BEGINS_UNQUOTED = re.compile(r"""\[\] *[^\s,}#]|[^\s"'|>{\[*&#]""")  # `[] a` is "always a", and `[]` is a list
_PIECE = re.compile(
    r"""(?P<masked> "[^"\n]{0,400}"        # a name in quotes
                  | \[[^\[\]\n]{0,80}\] )  # an interval, or []
        | (?![ ]\#|:\s)[^\n,{}]            # any character that does not end the value
    """,
    re.VERBOSE,
)


def masked(text: str) -> str:
    """The text with its unquoted expressions masked. `unmasked` restores a value that was read from it.

    A pattern finds the values that may be expressions, and the YAML parser tells which of them really are. For example,
    the shape of a key that is named `formula` is not.
    """
    candidates = dict(_candidates(text))
    first_attempt = _with_masks(text, candidates)
    for _ in range(_MOST_ATTEMPTS):
        if not candidates:
            return text
        attempt, confirmed = _with_masks(text, candidates), set[int]()
        try:
            for event, is_expression in events_in(attempt):
                if is_expression and isinstance(event, yaml.ScalarEvent):
                    confirmed.update(_candidates_in(event, candidates))
        except yaml.YAMLError as fault:
            mark = getattr(fault, "problem_mark", None)
            suspects = [begin for begin in candidates.keys() - confirmed if mark and begin <= mark.index]
            if not suspects:
                return attempt  # the fault is in the text itself, and the caller will report it
            del candidates[max(suspects)]
            continue
        if confirmed == candidates.keys():
            return attempt
        candidates = {begin: candidates[begin] for begin in sorted(confirmed)}
    return first_attempt


def unmasked(value: str) -> str:
    return value.translate(_UNMASK)


def _candidates_in(scalar: Any, candidates: dict[int, str]) -> Iterator[int]:
    return (index for index in range(scalar.start_mark.index, scalar.end_mark.index) if index in candidates)


def _candidates(text: str) -> Iterator[tuple[int, str]]:
    """Where each value that needs a mask begins, and its first line with the mask."""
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


def _with_masks(text: str, candidates: dict[int, str]) -> str:
    parts, done = [], 0
    for begin, line in candidates.items():
        parts += [text[done:begin], line]
        done = begin + len(line)
    return "".join([*parts, text[done:]])


@dataclass
class _Collection:
    """One that the parser is inside."""

    path: tuple[str, ...]  # the names that lead to it, without the merge key `<<`
    is_mapping: bool
    name: str | None = None  # in a mapping, the name whose value comes next


def events_in(text: str) -> Iterator[tuple[Any, bool]]:
    """The parser's events, each with whether it begins the value of `formula` or of a door's `opens_with`.

    They end after the first collection that is nested deeper than the limit. Raises YAMLError.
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
