"""Reading YAML as people save it. Every scalar stays text, so that the model decides what `no` or `010` means."""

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
from agcs_planner.mission.unquoted import LOADER, events_in, masked, unmasked

_log = logging.getLogger(__name__)
_MARKS = (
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
    return decoded(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except (OSError, ValueError) as fault:
        raise InvalidInput(f"cannot read {path}: {getattr(fault, 'strerror', None) or fault}") from None
    if len(data) > limit:
        raise InvalidInput(f"{path} is larger than the limit of {limit // 1_000_000} MB")
    return data


def encoding_of(data: bytes) -> str:
    """One that leaves a byte order mark in the text."""
    unmarked = "utf-8" if data[:2].count(0) != 1 else "utf-16-be" if data[0] == 0 else "utf-16-le"
    return next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)


def decoded(data: bytes, path: Path) -> str:
    """From UTF-8, UTF-16 or UTF-32, and with a warning Windows-1252."""
    encoding = encoding_of(data)
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as fault:
        if encoding != "utf-8" or 0 in data:
            raise InvalidInput(f"{path} is not a text file; save it as UTF-8") from None
        line = data.count(b"\n", 0, fault.start) + 1
    _log.warning("%s:%d is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8", path, line)
    # Only the bytes that are no UTF-8, so that one letter pasted into a good file spoils no other.
    text = data.decode(encoding, errors="surrogateescape").removeprefix("\ufeff")
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), text)


@dataclass
class _Open:
    """A collection that is being read."""

    value: Any
    anchor: str | None = None
    first: int = 0  # how many values came before it
    name: str | None = None  # in a mapping, the name whose value comes next


class Document:
    """The dicts, lists, strings and Nones of one YAML text. `source` names it in errors and warnings."""

    def __init__(self, text: str, source: str, *, warns: bool = True) -> None:
        self.source = source
        self._tags: dict[str, Any] = {}  # where each tag that is not YAML's own is first used
        self._tagged_anchors: set[str] = set()
        self._unused_anchors: dict[str, Any] = {}  # of expressions, with where each stands
        self._expressions: list[Any] = []  # the events of those without quotes
        self._names_with_a_hash: set[str] = set()
        if len(text) > limits.FILE_BYTES:
            raise InvalidInput(f"{source} is larger than the limit of {limits.FILE_BYTES // 1_000_000} MB")
        try:
            self._text = masked(tidy(text))
            self.data = self._build()
        except yaml.MarkedYAMLError as fault:
            raise self._syntax_fault(fault) from None
        except (yaml.YAMLError, UnicodeError) as fault:
            raise InvalidInput(f"{source}: not valid YAML: {str(fault).splitlines()[0]}") from None
        self._check_comments()
        if warns:
            self._warn()

    def placed(self, fault: InvalidInput) -> InvalidInput:
        """The same fault, with the source and the line of its field in front."""
        line = f":{self._line(fault.location)}" if fault.location else ""
        placed = InvalidInput(f"{self.source}{line}: {fault}")
        placed.location = fault.location
        return placed

    def _fault(self, mark: Any, message: str) -> InvalidInput:
        return InvalidInput(f"{self.source}:{mark.line + 1}: {message.strip()}")

    def _syntax_fault(self, fault: Any) -> InvalidInput:
        message = f"not valid YAML: {fault.problem} {fault.context or ''}".strip()
        line = (self._text + "\n\n").splitlines()[fault.problem_mark.line]
        if line.lstrip().startswith("```"):
            message = "this line is a Markdown code fence, which is not YAML; remove the lines that begin with ```"
        elif _EXPRESSION_FIELD.search(line):
            message += f"; if the fault is in formula or opens_with, {_USE_QUOTES}"
        return self._fault(fault.problem_mark, message)

    def _note(self, event: Any, is_expression: bool) -> None:
        """Keep track of the text that YAML takes for a tag or an anchor, and so leaves out of a value."""
        if isinstance(event, yaml.AliasEvent):
            self._unused_anchors.pop(str(event.anchor), None)
            if is_expression and event.anchor in self._tagged_anchors:
                raise self._fault(event.start_mark, f"*{event.anchor} begins with a YAML tag; {_USE_QUOTES}")
            return
        if event.tag:
            if is_expression:
                raise self._fault(event.start_mark, f"YAML takes the ! for a tag here; {_USE_QUOTES}")
            if not _YAML_TAG.fullmatch(event.tag):
                self._tags.setdefault(event.tag.replace(_YAML_PREFIX, "!!"), event.start_mark)
            if event.anchor:
                self._tagged_anchors.add(event.anchor)
        if is_expression and isinstance(event, yaml.ScalarEvent) and not event.style:
            self._expressions.append(event)
            if event.anchor:
                self._unused_anchors[event.anchor] = event.start_mark

    def _check_comments(self) -> None:
        """Refuse `F room #2` if the file has the name `room #2`. YAML reads that as `F room` and a comment."""
        for event, name in product(self._expressions, sorted(self._names_with_a_hash)):
            before, sign, after = name.partition(" #")
            if event.value.endswith(before) and self._text.startswith(sign + after, event.end_mark.index):
                raise self._fault(event.end_mark, f"YAML takes the # of '{name}' for a comment; {_USE_QUOTES}")

    def _warn(self) -> None:
        for tag, mark in self._tags.items():
            advice = "if it is part of the value, put the value in quotes"
            _log.warning("%s:%d: '%s' is a YAML tag, and is ignored; %s", self.source, mark.line + 1, tag, advice)
        for anchor, mark in self._unused_anchors.items():
            message = "%s:%d: '&%s' is a YAML anchor that nothing uses, and is no part of the expression"
            _log.warning(message, self.source, mark.line + 1, anchor)

    def _build(self) -> Any:
        """Build without recursion, and count aliases at their full size: neither depth nor a bomb can hurt."""
        stack, count = [_Open([])], 0
        anchors: dict[str, tuple[Any, int]] = {}
        for event, is_expression in events_in(self._text):
            kind, top = type(event), stack[-1]
            if issubclass(kind, yaml.NodeEvent):
                self._note(event, is_expression)
            if kind is yaml.ScalarEvent:
                value: Any = unmasked(event.value) if is_expression else event.value
                count += 1
                if value in _NULLS and not event.style and top.name is not None:
                    value = None
                if event.anchor:
                    anchors[event.anchor] = (value, 1)
            elif kind is yaml.SequenceStartEvent or kind is yaml.MappingStartEvent:
                if len(stack) > limits.NESTING:
                    raise self._fault(event.start_mark, f"nested deeper than the limit of {limits.NESTING}")
                stack.append(_Open([] if kind is yaml.SequenceStartEvent else {}, event.anchor, count))
                count += 1
                continue
            elif kind is yaml.SequenceEndEvent or kind is yaml.MappingEndEvent:
                value = self._merged(stack.pop().value, event)
                if top.anchor:
                    anchors[top.anchor] = (value, count - top.first)
            elif kind is yaml.AliasEvent:
                if event.anchor not in anchors:
                    raise self._fault(event.start_mark, f"the alias *{event.anchor} has no finished anchor before it")
                value, size = anchors[event.anchor]
                count += size
            else:
                continue
            if count > limits.YAML_VALUES:
                raise self._fault(event.start_mark, f"over the limit of {limits.YAML_VALUES} values, aliases expanded")
            self._attach(stack[-1], value, event)
        documents = [document for document in stack[0].value if document != ""]
        if len(documents) != 1:
            raise InvalidInput(f"{self.source} {'holds several YAML documents' if documents else 'is empty'}")
        return documents[0]

    def _attach(self, parent: _Open, value: Any, event: Any) -> None:
        if type(parent.value) is list:
            parent.value.append(value)
        elif parent.name is not None:
            parent.value[parent.name], parent.name = value, None
        elif not isinstance(value, str):
            raise self._fault(event.start_mark, "a name must be plain text")
        elif value in parent.value:
            raise self._fault(event.start_mark, f"'{value}' is given twice")
        else:
            parent.name = value
            if " #" in value:
                self._names_with_a_hash.add(value)

    def _merged(self, value: Any, event: Any) -> Any:
        if type(value) is dict and "<<" in value:
            bases = value.pop("<<")
            for base in bases if isinstance(bases, list) else [bases]:
                if not isinstance(base, dict):
                    raise self._fault(event.start_mark, "'<<' takes a mapping, or a list of them")
                value = {**base, **value}
        return value

    def _line(self, location: Location) -> int:
        """The line of the deepest part of `location` that the text has."""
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


def tidy(text: str) -> str:
    """Mend what editors and JSON writers do and YAML forbids: tabs in indents, a DOS end mark, split escapes."""
    text = text.removeprefix("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\t" in text or "\xa0" in text:
        spaced = [len(indent) for indent in _INDENT.findall(text) if "\t" not in indent and len(indent) > 1]
        level = min(spaced, default=4)  # a tab is one level, however wide the file's levels are
        text = _INDENT.sub(lambda indent: indent[0].replace("\xa0", " ").expandtabs(level), text)
        text = text.replace("\t", " ").replace("\xa0", " ")
    return _SURROGATES.sub(lambda pair: bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be"), text)
