"""A tolerant YAML reader that handles the encodings and the whitespace of common text editors.

Every scalar stays a string, so that the model decides what `no` or `010` means.
"""

import codecs
import logging
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location
from agcs_planner.mission.unquoted_expressions import LOADER, mask_expressions, parse_events, unmask

_log = logging.getLogger(__name__)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_YAML_PREFIX = "tag:yaml.org,2002:"  # what `!!` stands for
_YAML_TAG = re.compile(
    re.escape(_YAML_PREFIX) + "(str|int|float|bool|null|map|seq|set|omap|pairs|binary|timestamp|merge|value|python/.+)"
)
_EXPRESSION_FIELD = re.compile(r"\b(formula|opens_with) *:")
_USE_QUOTES = "put the whole expression in single quotes"
_INDENT = re.compile(r"^[ \t\xa0]+", re.MULTILINE)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SURROGATES = re.compile(r"\\u(d[89ab][0-9a-f]{2})\\u(d[c-f][0-9a-f]{2})", re.IGNORECASE)


def read_text(path: Path, limit: int = limits.FILE_BYTES) -> str:
    """Read and decode a text file of at most `limit` bytes. Raises InvalidInput."""
    return decode_text(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InvalidInput(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > limit:
        raise InvalidInput(f"{path} is larger than the limit of {limit // 1_000_000} MB")
    return data


def detect_encoding(data: bytes) -> str:
    """Return the name of the data's encoding. Decoding with it keeps a byte order mark in the text."""
    without_mark = "utf-8" if data[:2].count(0) != 1 else "utf-16-be" if data[0] == 0 else "utf-16-le"
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), without_mark)


def decode_text(data: bytes, path: Path) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. Raises InvalidInput if the data is not text.

    Bytes that are not valid UTF-8 are read as Windows-1252, with a warning.
    """
    encoding = detect_encoding(data)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or 0 in data:
            raise InvalidInput(f"{path} is not a text file; save it as UTF-8") from None
        line = data.count(b"\n", 0, error.start) + 1
    _log.warning("%s:%d is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8", path, line)
    # Only the invalid bytes are read as Windows-1252. One pasted letter then does not spoil the rest of a UTF-8 file.
    text = data.decode(encoding, errors="surrogateescape").removeprefix("\ufeff")
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), text)


@dataclass
class _OpenCollection:
    """A YAML list or mapping whose end has not been read yet."""

    value: Any
    anchor: str | None = None
    values_before: int = 0  # the number of values that were read before this collection
    name: str | None = None  # in a mapping, the name whose value comes next


class Document:
    """One parsed YAML text. `data` holds its content as dicts, lists, strings and None.

    `source` names the text in errors and warnings. Raises InvalidInput if the text is not valid or is too large.
    """

    def __init__(self, text: str, source: str, *, warns: bool = True) -> None:
        self.source = source
        self._tags: dict[str, Any] = {}  # the position of the first use of each non-standard tag
        self._tagged_anchors: set[str] = set()
        self._unused_anchors: dict[str, Any] = {}  # the position of each unused anchor on an expression
        self._expressions: list[Any] = []  # the parser events of the unquoted expressions
        self._names_with_a_hash: set[str] = set()
        if len(text) > limits.FILE_BYTES:
            raise InvalidInput(f"{source} is larger than the limit of {limits.FILE_BYTES // 1_000_000} MB")
        try:
            self._text = mask_expressions(repair_yaml(text))
            self.data = self._build()
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except (yaml.YAMLError, UnicodeError) as error:
            raise InvalidInput(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
        self._check_comments()
        if warns:
            self._warn()

    def locate(self, error: InvalidInput) -> InvalidInput:
        """Return a copy of the error whose message starts with the source and the line of the wrong field."""
        line = f":{self._line_number(error.location)}" if error.location else ""
        located = InvalidInput(f"{self.source}{line}: {error}")
        located.location = error.location
        return located

    def _error_at(self, mark: Any, message: str) -> InvalidInput:
        return InvalidInput(f"{self.source}:{mark.line + 1}: {message.strip()}")

    def _syntax_error(self, error: Any) -> InvalidInput:
        message = f"not valid YAML: {error.problem} {error.context or ''}".strip()
        line = (self._text + "\n\n").splitlines()[error.problem_mark.line]
        if line.lstrip().startswith("```"):
            message = "this line is a Markdown code fence, which is not YAML; remove the lines that begin with ```"
        elif _EXPRESSION_FIELD.search(line):
            message += f"; if the fault is in formula or opens_with, {_USE_QUOTES}"
        return self._error_at(error.problem_mark, message)

    def _record_tag_and_anchor(self, event: Any, is_expression: bool) -> None:
        """Record the event's tag and anchor. YAML leaves these out of a value, so they can hide a user's text.

        Raises InvalidInput if a tag would remove part of an expression.
        """
        if isinstance(event, yaml.AliasEvent):
            self._unused_anchors.pop(str(event.anchor), None)
            if is_expression and event.anchor in self._tagged_anchors:
                raise self._error_at(event.start_mark, f"*{event.anchor} begins with a YAML tag; {_USE_QUOTES}")
            return
        if event.tag:
            if is_expression:
                raise self._error_at(event.start_mark, f"YAML takes the ! for a tag here; {_USE_QUOTES}")
            if not _YAML_TAG.fullmatch(event.tag):
                self._tags.setdefault(event.tag.replace(_YAML_PREFIX, "!!"), event.start_mark)
            if event.anchor:
                self._tagged_anchors.add(event.anchor)
        if is_expression and isinstance(event, yaml.ScalarEvent) and not event.style:
            self._expressions.append(event)
            if event.anchor:
                self._unused_anchors[event.anchor] = event.start_mark

    def _check_comments(self) -> None:
        """Refuse `F room #2` if the file has the name `room #2`, because YAML reads `F room` and a comment."""
        for event, name in product(self._expressions, sorted(self._names_with_a_hash)):
            before, separator, after = name.partition(" #")
            if event.value.endswith(before) and self._text.startswith(separator + after, event.end_mark.index):
                raise self._error_at(event.end_mark, f"YAML takes the # of '{name}' for a comment; {_USE_QUOTES}")

    def _warn(self) -> None:
        for tag, mark in self._tags.items():
            advice = "if it is part of the value, put the value in quotes"
            _log.warning("%s:%d: '%s' is a YAML tag, and is ignored; %s", self.source, mark.line + 1, tag, advice)
        for anchor, mark in self._unused_anchors.items():
            message = "%s:%d: '&%s' is a YAML anchor that nothing uses, and is not part of the expression"
            _log.warning(message, self.source, mark.line + 1, anchor)

    def _build(self) -> Any:
        """Build the data from the parser's events.

        Deep nesting is safe, because there is no recursion. An alias bomb ("billion laughs") is refused, because each
        alias counts with its expanded size.
        """
        stack, count = [_OpenCollection([])], 0
        anchors: dict[str, tuple[Any, int]] = {}
        for event, is_expression in parse_events(self._text):
            kind, top = type(event), stack[-1]
            if issubclass(kind, yaml.NodeEvent):
                self._record_tag_and_anchor(event, is_expression)
            if kind is yaml.ScalarEvent:
                value: Any = unmask(event.value) if is_expression else event.value
                count += 1
                if value in _NULLS and not event.style and top.name is not None:
                    value = None
                if event.anchor:
                    anchors[event.anchor] = (value, 1)
            elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
                if len(stack) > limits.NESTING:
                    raise self._error_at(event.start_mark, f"nested deeper than the limit of {limits.NESTING}")
                stack.append(_OpenCollection([] if kind is yaml.SequenceStartEvent else {}, event.anchor, count))
                count += 1
                continue
            elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
                value = self._apply_merge_key(stack.pop().value, event)
                if top.anchor:
                    anchors[top.anchor] = (value, count - top.values_before)
            elif kind is yaml.AliasEvent:
                if event.anchor not in anchors:
                    raise self._error_at(
                        event.start_mark, f"the alias *{event.anchor} has no finished anchor before it"
                    )
                value, size = anchors[event.anchor]
                count += size
            else:
                continue
            if count > limits.YAML_VALUES:
                raise self._error_at(
                    event.start_mark, f"over the limit of {limits.YAML_VALUES} values, aliases expanded"
                )
            self._attach(stack[-1], value, event)
        documents = [document for document in stack[0].value if document != ""]
        if len(documents) != 1:
            raise InvalidInput(f"{self.source} {'holds several YAML documents' if documents else 'is empty'}")
        return documents[0]

    def _attach(self, parent: _OpenCollection, value: Any, event: Any) -> None:
        if type(parent.value) is list:
            parent.value.append(value)
        elif parent.name is not None:
            parent.value[parent.name], parent.name = value, None
        elif not isinstance(value, str):
            raise self._error_at(event.start_mark, "a name must be plain text")
        elif value in parent.value:
            raise self._error_at(event.start_mark, f"'{value}' is given twice")
        else:
            parent.name = value
            if " #" in value:
                self._names_with_a_hash.add(value)

    def _apply_merge_key(self, value: Any, event: Any) -> Any:
        """Return the collection with its YAML merge key `<<` applied, if it has one."""
        if type(value) is dict and "<<" in value:
            bases = value.pop("<<")
            for base in bases if isinstance(bases, list) else [bases]:
                if not isinstance(base, dict):
                    raise self._error_at(event.start_mark, "'<<' takes a mapping, or a list of them")
                value = {**base, **value}
        return value

    def _line_number(self, location: Location) -> int:
        """Return the line number of the deepest part of `location` that exists in the text."""
        node = next(root for root in yaml.compose_all(self._text, Loader=LOADER) if root.value != "")
        line = node.start_mark.line
        for part in location:
            if isinstance(node, yaml.MappingNode):
                marker, node = next((pair for pair in node.value if pair[0].value == part), (None, node))
            elif isinstance(node, yaml.SequenceNode) and isinstance(part, int) and part < len(node.value):
                marker = node = node.value[part]
            else:
                break
            line = marker.start_mark.line if marker else line
        return int(line) + 1


def repair_yaml(text: str) -> str:
    """Repair text that editors and JSON writers produce but YAML forbids.

    This covers tabs and no-break spaces, a DOS end-of-file mark, and escaped UTF-16 surrogate pairs. It also removes a
    byte order mark and normalizes the line ends.
    """
    text = text.removeprefix("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\t" in text or "\xa0" in text:
        indent_widths = [len(indent) for indent in _INDENT.findall(text) if "\t" not in indent and len(indent) > 1]
        level = min(indent_widths, default=4)  # A tab counts as one indentation level of this file.
        text = _INDENT.sub(lambda indent: indent[0].replace("\xa0", " ").expandtabs(level), text)
        text = text.replace("\t", " ").replace("\xa0", " ")
    return _SURROGATES.sub(lambda pair: bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be"), text)
