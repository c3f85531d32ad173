"""Changes the YAML text of a mission only where its content changes.

PyYAML finds where each value stands, and writes the new ones. Loading and dumping the whole file, even with a library
that keeps comments, would also change the spacing and the line breaks of what the user did not touch.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from typing import Any, NamedTuple

import yaml

from agcs_planner.editor.fields import Fields, typed
from agcs_planner.errors import InvalidInput, Location
from agcs_planner.mission.model import SECTIONS
from agcs_planner.mission.text import Document, tidy

_SPREAD = {("map",), ("map", "obstacles"), *((section,) for section in SECTIONS)}  # with a line for each entry
_MOST_PASSES = 1_000


@dataclass
class _Node:
    """A value, by where it stands in the text. The children of a mapping are its names and values in turn."""

    begin: int
    end: int
    event: yaml.Event
    children: list["_Node"] = field(default_factory=list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.event, yaml.MappingStartEvent)

    @property
    def is_block(self) -> bool:
        return isinstance(self.event, yaml.CollectionStartEvent) and not self.event.flow_style


class _Edit(NamedTuple):
    begin: int
    end: int
    text: str


class _Entry(NamedTuple):
    """A name with its value, or an item with its dash."""

    begin: int
    end: int


def rewritten(text: str, fields: Fields) -> str:
    """Text that reads as these fields, and otherwise is as much of the given text as can stay. Raises InvalidInput."""
    fields, tidied = typed(fields), tidy(text)
    with suppress(InvalidInput):  # it has lost an anchor that is still in use
        return _with_its_own_spelling(text, tidied, _changed(tidied, fields), fields)
    return _with_its_own_spelling(text, tidied, _changed(_without_aliases(tidied), fields), fields)


def written(fields: Fields, *, as_json: bool = False) -> str:
    """The text of a new file."""
    if as_json:
        return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"
    return "".join(f"{_flow(name)}:{_after_a_name(value, (name,), 0)}\n" for name, value in fields.items())


def _read(text: str) -> Any:
    return typed(Document(text, "the new text").data)


def _changed(text: str, fields: Fields) -> str:
    """An edit can move others, or change what an alias stands for, so the text is read again until it is right."""
    for _ in range(_MOST_PASSES):
        if (old := _read(text)) == fields:
            return text
        edits = list(_Editor(text).edits(_tree(text), old, fields, ()))
        if (changed := _applied(text, edits)) == text:
            break
        text = changed
    raise InvalidInput("the file's text cannot be changed to hold this mission")


def _applied(text: str, edits: list[_Edit]) -> str:
    """One that overlaps the last is left to the next pass."""
    parts, done = [], 0
    for begin, end, new in sorted(edits, key=lambda edit: edit[:2]):
        if begin >= done:
            parts += [text[done:begin], new]
            done = end
    return "".join([*parts, text[done:]])


def _tree(text: str) -> _Node:
    stack = [_Node(0, 0, yaml.Event())]
    for event in yaml.parse(text, yaml.BaseLoader):
        assert event.start_mark is not None
        assert event.end_mark is not None
        if isinstance(event, yaml.CollectionEndEvent):
            node = stack.pop()
            node.end = node.children[-1].end if node.is_block else event.end_mark.index
        elif isinstance(event, yaml.NodeEvent):
            begin, end = event.start_mark.index, event.end_mark.index
            stack[-1].children.append(node := _Node(begin, begin + len(text[begin:end].rstrip()), event))
            stack += [node] if isinstance(event, yaml.CollectionStartEvent) else []
    return next(root for root in stack[0].children if root.end > root.begin)


def _without_aliases(text: str) -> str:
    anchored: dict[str | None, Any] = {}
    edits = []

    def value_of(node: _Node) -> Any:
        assert isinstance(node.event, yaml.NodeEvent)
        if isinstance(node.event, yaml.AliasEvent):
            edits.append(_Edit(node.begin, node.end, _flow(anchored[node.event.anchor])))
            return anchored[node.event.anchor]
        inner = list(map(value_of, node.children))
        value = dict(zip(inner[::2], inner[1::2])) if node.is_mapping else getattr(node.event, "value", inner)
        anchored[node.event.anchor] = value
        return value

    value_of(_tree(text))
    return _applied(text, edits)


def _with_its_own_spelling(original: str, tidied: str, changed: str, fields: Fields) -> str:
    """The lines that did not change get back their tabs, and all get the file's line ends."""
    line_end = "\r\n" if "\r\n" in original else "\r" if "\r" in original else "\n"
    own, before, lines = (
        original.replace("\r\n", "\n").replace("\r", "\n").split("\n"),
        tidied.split("\n"),
        changed.split("\n"),
    )
    if own != before and len(own) == len(before):
        for old, new, count in SequenceMatcher(None, before, lines).get_matching_blocks():
            lines[new : new + count] = own[old : old + count]
    with suppress(InvalidInput):
        if _read(restored := line_end.join(lines)) == fields:
            return restored
    return changed.replace("\n", line_end)


class _Editor:
    def __init__(self, text: str) -> None:
        self._text, self._is_json = text, False
        with suppress(ValueError, RecursionError):
            self._is_json = isinstance(json.loads(text), dict)

    def edits(self, node: _Node, old: Any, new: Any, location: Location) -> Iterator[_Edit]:
        """Those that bring a node nearer from its old value to the new."""
        if old == new:
            return
        if not self._keeps_an_entry(node, old, new):
            yield _Edit(node.begin, node.end, self._flow(new))
        elif node.is_mapping:
            yield from self._in_a_mapping(node, old, new, location)
        else:
            yield from self._in_a_list(node, old, new, location)

    def _keeps_an_entry(self, node: _Node, old: Any, new: Any) -> bool:
        return bool(node.children and new) and type(old) is type(new)

    def _in_a_mapping(self, node: _Node, old: Fields, new: Fields, location: Location) -> Iterator[_Edit]:
        pairs = {getattr(name.event, "value", ""): (name, value) for name, value in zip(*[iter(node.children)] * 2)}
        entries = [_Entry(name.begin, value.end) for name, value in pairs.values()]
        gone = [name for name in old if name not in new]
        come = [name for name in new if name not in old and name not in pairs]
        for name, other in _renamings([name for name in gone if name in pairs], come, old, new, location):
            yield _Edit(pairs[name][0].begin, pairs[name][0].end, self._flow(other))
            return

        # What a merge key has brought in is overridden, with an empty value if it is to go.
        added = {name: new.get(name) for name in old if name not in pairs and old[name] != new.get(name)}
        added |= {name: new[name] for name in come}
        for name in (name for name in pairs if name in new):
            yield from self._of_a_value(node, *pairs[name], old.get(name), new[name], (*location, name))
        if added:
            indent = self._column(entries[0].begin)
            lines = [self._entry(node, name, value, (*location, name), indent) for name, value in added.items()]
            yield self._inserted(node, entries, len(entries), lines)
        else:
            yield from self._removed(node, entries, [index for index, name in enumerate(pairs) if name in gone])

    def _of_a_value(
        self, parent: _Node, name: _Node, node: _Node, old: Any, new: Any, location: Location
    ) -> Iterator[_Edit]:
        is_laid_out_anew = node.is_block or node.begin == node.end or (parent.is_block and location in _SPREAD)
        if old != new and is_laid_out_anew and not self._keeps_an_entry(node, old, new):
            value = _after_a_name(new, location, self._column(name.begin)) if parent.is_block else f" {self._flow(new)}"
            yield _Edit(name.end, node.end, f":{value}")
        else:
            yield from self.edits(node, old, new, location)

    def _in_a_list(self, node: _Node, old: list, new: list, location: Location) -> Iterator[_Edit]:
        begins = [self._text.rindex("-", 0, item.begin) if node.is_block else item.begin for item in node.children]
        entries = [_Entry(begin, item.end) for begin, item in zip(begins, node.children)]
        first = 0  # of the items that differ
        while first < min(len(old), len(new)) and old[first] == new[first]:
            first += 1
        if len(old) == len(new):
            for index in range(first, len(old)):
                yield from self.edits(node.children[index], old[index], new[index], (*location, index))
        elif len(old) > len(new):
            yield from self._removed(node, entries, [first])
        else:
            yield self._inserted(node, entries, first, [f"{'- ' * node.is_block}{self._flow(new[first])}"])

    def _entry(self, parent: _Node, name: str, value: Any, location: Location, indent: int) -> str:
        rest = _after_a_name(value, location, indent) if parent.is_block else f" {self._flow(value)}"
        return f"{self._flow(name)}:{rest}"

    def _inserted(self, node: _Node, entries: list[_Entry], index: int, new: list[str]) -> _Edit:
        """Before the entry of this number. Where each has its own line, so do the new ones."""
        begin = entries[0].begin
        gap = "\n" + " " * self._column(begin) if node.is_block or self._begins_a_line(begin) else " "
        separator = gap if node.is_block else f",{gap}"
        if index == 0:
            return _Edit(begin, begin, "".join(text + separator for text in new))
        at = self._line_end(entries[index - 1].end) if node.is_block else entries[index - 1].end
        return _Edit(at, at, "".join(separator + text for text in new))

    def _removed(self, node: _Node, entries: list[_Entry], indices: list[int]) -> Iterator[_Edit]:
        """With the comment on the same line."""
        for index in indices if node.is_block else indices[:1]:
            begin, end = entries[index]
            if node.is_block and self._begins_a_line(begin):
                yield _Edit(begin - self._column(begin), min(self._line_end(end) + 1, len(self._text)), "")
            elif index + 1 < len(entries):
                yield _Edit(begin, entries[index + 1].begin, "")
            else:
                yield _Edit(entries[index - 1].end, end, "")

    def _flow(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if self._is_json else _flow(value)

    def _column(self, index: int) -> int:
        return index - self._text.rfind("\n", 0, index) - 1

    def _begins_a_line(self, index: int) -> bool:
        return not self._text[index - self._column(index) : index].strip()

    def _line_end(self, index: int) -> int:
        return end if (end := self._text.find("\n", index)) >= 0 else len(self._text)


def _renamings(gone: list[str], come: list[str], old: Fields, new: Fields, location: Location) -> list[tuple[str, str]]:
    """Places that have a new name, and so keep their line and its comment."""
    if len(location) != 1 or location[0] not in SECTIONS:
        return []
    same = [(name, other) for name in gone for other in come if old[name] == new[other]]
    return same or ([(gone[0], come[0])] if len(gone) == len(come) == 1 else [])


def _after_a_name(value: Any, location: Location, indent: int) -> str:
    """What follows the colon of a name that is indented so far."""
    if location not in _SPREAD or not value or not isinstance(value, dict | list):
        return f" {_flow(value)}"
    if isinstance(value, list):
        lines = [f"- {_flow(item)}" for item in value]
    else:
        lines = [f"{_flow(name)}:{_after_a_name(item, (*location, name), indent + 2)}" for name, item in value.items()]
    return "".join(f"\n{' ' * (indent + 2)}{line}" for line in lines)


def _flow(value: Any) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=1 << 30)
    return str(text).strip()[1:-1]
