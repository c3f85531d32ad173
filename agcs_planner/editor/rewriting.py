"""Edits the YAML text of a mission file, and changes the text only where the content changes.

PyYAML finds the position of each value and formats the new values. We do not load and dump the whole file. Even a
library that keeps comments would change the spacing and the line breaks of parts that the user did not touch.
"""

import json
import re
import statistics
from collections.abc import Iterator
from contextlib import suppress
from difflib import SequenceMatcher
from operator import add
from typing import Any, NamedTuple

from agcs_planner.editor.fields import Fields, to_json_types
from agcs_planner.editor.pairing import match_items
from agcs_planner.editor.syntax import Edit, Node, apply_edits, expand_orphaned_aliases, parse_tree
from agcs_planner.errors import InvalidInput, Location
from agcs_planner.mission.model import SECTIONS
from agcs_planner.mission.yaml_reader import Document, repair_yaml
from agcs_planner.mission.yaml_writer import BLOCK_STYLE_FIELDS, format_field_value, to_flow_style

_MAX_PASSES = 1_000
_LINE_END = re.compile(r"\r\n|\r|\n")
_REST_OF_A_LINE = re.compile(r"(?P<comma> *,)?( +#.*| *)")  # what may follow an entry that is alone on its line


class _Entry(NamedTuple):
    """The text range of a name with its value, or of a list item with its dash."""

    begin: int
    end: int


def rewrite_text(text: str, fields: Fields) -> str:
    """Return a text that holds these fields and keeps as much of the given text as possible.

    Raises InvalidInput if the text cannot be changed to hold the fields.
    """
    fields, tidied = to_json_types(fields), repair_yaml(text)
    return _restore_whitespace(text, tidied, _edit_until_equal(tidied, fields), fields)


def _read(text: str) -> Any:
    return to_json_types(Document(text, "the new text", warns=False).data)


def _edit_until_equal(text: str, fields: Fields) -> str:
    """Apply edits in passes, until the text holds the fields.

    One edit can move other edits, or change the value of an alias. Each pass therefore parses the text again.
    """
    for _ in range(_MAX_PASSES):
        if (old := _read(text)) == fields:
            return text
        edits = list(_YamlEditor(text).edits(root := parse_tree(text), old, fields, ()))
        if (changed := apply_edits(text, expand_orphaned_aliases(root, edits) or edits)) == text:
            break
        text = changed
    raise InvalidInput("the file's text cannot be changed to hold this mission")


def _restore_whitespace(original: str, tidied: str, changed: str, fields: Fields) -> str:
    """Give the unchanged lines their original tabs and line endings. Other lines get the file's most common ending."""
    ends = _LINE_END.findall(original)
    usual = statistics.mode(ends) if ends else "\n"
    own, before, lines = _LINE_END.split(original), tidied.split("\n"), changed.split("\n")
    new_ends = [usual] * len(lines)
    if len(own) == len(before) and (own != before or len(set(ends)) > 1):
        for old, new, count in SequenceMatcher(None, before, lines).get_matching_blocks():
            lines[new : new + count] = own[old : old + count]
            new_ends[new : new + count] = [*ends, usual][old : old + count]
    with suppress(InvalidInput):
        if _read(restored := "".join(map(add, lines, [*new_ends[:-1], ""]))) == fields:
            return restored
    return changed.replace("\n", usual)


class _YamlEditor:
    def __init__(self, text: str) -> None:
        self._text, self._is_json = text, False
        with suppress(ValueError, RecursionError):
            self._is_json = isinstance(json.loads(text), dict)

    def edits(self, node: Node, old: Any, new: Any, location: Location) -> Iterator[Edit]:
        """Yield edits that bring a node closer from its old value to its new value."""
        if old == new:
            return
        if not self._keeps_an_entry(node, old, new):
            yield Edit(node.begin, node.end, self._flow(new) + self._comment_in(node))
        elif node.is_mapping:
            yield from self._edit_mapping(node, old, new, location)
        else:
            yield from self._edit_list(node, old, new, location)

    def _comment_in(self, node: Node) -> str:
        """Return the comment on the first line of a block scalar, which is a text that begins with > or |."""
        first_line = self._text[node.begin : self._line_end(node.begin)]
        found = getattr(node.event, "style", None) in (">", "|") and re.search(" +#.*", first_line)
        return found[0] if found else ""

    def _keeps_an_entry(self, node: Node, old: Any, new: Any) -> bool:
        return bool(node.children and new) and type(old) is type(new)

    def _edit_mapping(self, node: Node, old: Fields, new: Fields, location: Location) -> Iterator[Edit]:
        pairs = {getattr(name.event, "value", ""): (name, value) for name, value in zip(*[iter(node.children)] * 2)}
        entries = [_Entry(name.begin, value.end) for name, value in pairs.values()]
        deleted = [name for name in old if name not in new]
        created = [name for name in new if name not in old and name not in pairs]
        renamings = _find_renamed_places(old, new, location) if deleted and created else []
        renamed = {name: other for name, other in renamings if name in pairs and other in created}
        if renamed:
            yield from (Edit(pairs[name][0].begin, pairs[name][0].end, self._flow(renamed[name])) for name in renamed)
            return

        # A field that comes from a YAML merge key (<<) is overridden. To delete it, we give it an empty value.
        added = {name: new.get(name) for name in old if name not in pairs and old[name] != new.get(name)}
        added |= {name: new[name] for name in created}
        for name in (name for name in pairs if name in new):
            yield from self._edit_value(node, *pairs[name], old.get(name), new[name], (*location, name))
        if added:
            indent = self._column(entries[0].begin)
            lines = [self._entry(node, name, value, (*location, name), indent) for name, value in added.items()]
            yield self._insert_entries(node, entries, len(entries), lines)
        else:
            yield from self._remove_entries(
                node, entries, [index for index, name in enumerate(pairs) if name in deleted]
            )

    def _edit_value(
        self, parent: Node, name: Node, node: Node, old: Any, new: Any, location: Location
    ) -> Iterator[Edit]:
        is_laid_out_anew = (
            node.is_block or node.begin == node.end or (parent.is_block and location in BLOCK_STYLE_FIELDS)
        )
        if old != new and is_laid_out_anew and not self._keeps_an_entry(node, old, new):
            value = (
                format_field_value(new, location, self._column(name.begin))
                if parent.is_block
                else f" {self._flow(new)}"
            )
            yield Edit(name.end, node.end, f":{value}")
        else:
            yield from self.edits(node, old, new, location)

    def _edit_list(self, node: Node, old: list, new: list, location: Location) -> Iterator[Edit]:
        begins = [self._text.rindex("-", 0, item.begin) if node.is_block else item.begin for item in node.children]
        entries = [_Entry(begin, item.end) for begin, item in zip(begins, node.children)]
        is_a_point_or_a_shape = len(old) == len(new) and location != ("map", "obstacles")
        pairs = dict(enumerate(range(len(old)))) if is_a_point_or_a_shape else match_items(old, new)
        changed = [index for index, other in pairs.items() if old[index] != new[other]]
        deleted = [index for index in range(len(old)) if index not in pairs]
        created = sorted(set(range(len(new))) - set(pairs.values()))
        if changed:
            for index in changed:
                yield from self.edits(node.children[index], old[index], new[pairs[index]], (*location, index))
        elif created:  # insert before removing, or the list could become empty
            position = 1 + max((index for index, other in pairs.items() if other < created[0]), default=-1)
            yield self._insert_entries(
                node, entries, position, [f"{'- ' * node.is_block}{self._flow(new[created[0]])}"]
            )
        else:
            yield from self._remove_entries(node, entries, deleted)

    def _entry(self, parent: Node, name: str, value: Any, location: Location, indent: int) -> str:
        rest = format_field_value(value, location, indent) if parent.is_block else f" {self._flow(value)}"
        return f"{self._flow(name)}:{rest}"

    def _insert_entries(self, node: Node, entries: list[_Entry], index: int, new: list[str]) -> Edit:
        """Return the edit that inserts new entries before the entry at `index`.

        If the existing entries have a line each, the new entries get a line each too.
        """
        begin = entries[0].begin
        gap = "\n" + " " * self._column(begin) if node.is_block or self._begins_a_line(begin) else " "
        separator = gap if node.is_block else f",{gap}"
        if index == 0:
            return Edit(begin, begin, "".join(text + separator for text in new))
        end = entries[index - 1].end
        if not node.is_block and (rest := self._rest_of_its_line(entries[index - 1])):
            lines = gap + separator.join(new)
            return Edit(end, rest.end(), f"{rest[0]}{lines}," if rest["comma"] else f",{rest[0]}{lines}")
        at = self._line_end(end) if node.is_block else end
        return Edit(at, at, "".join(separator + text for text in new))

    def _remove_entries(self, node: Node, entries: list[_Entry], indices: list[int]) -> Iterator[Edit]:
        """Yield edits that remove entries, each with the comment on its line."""
        for index in indices if node.is_block else indices[:1]:
            begin, end = entries[index]
            if self._begins_a_line(begin) if node.is_block else self._rest_of_its_line(entries[index]):
                yield Edit(begin - self._column(begin), min(self._line_end(end) + 1, len(self._text)), "")
            elif index + 1 < len(entries):
                yield Edit(begin, entries[index + 1].begin, "")
            else:
                yield Edit(entries[index - 1].end, end, "")

    def _rest_of_its_line(self, entry: _Entry) -> re.Match[str] | None:
        """Match the comma and the comment after an entry between brackets.

        Return None if the entry shares its lines with other content, or if the file is JSON.
        """
        if self._is_json or not self._begins_a_line(entry.begin):
            return None
        return _REST_OF_A_LINE.fullmatch(self._text, entry.end, self._line_end(entry.end))

    def _flow(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if self._is_json else to_flow_style(value)

    def _column(self, index: int) -> int:
        return index - self._text.rfind("\n", 0, index) - 1

    def _begins_a_line(self, index: int) -> bool:
        return not self._text[index - self._column(index) : index].strip()

    def _line_end(self, index: int) -> int:
        return end if (end := self._text.find("\n", index)) >= 0 else len(self._text)


def _find_renamed_places(old: Fields, new: Fields, location: Location) -> list[tuple[str, str]]:
    """Return the old and the new name of each renamed place. Such a place keeps its line and its comment."""
    if len(location) != 1 or location[0] not in SECTIONS:
        return []
    names, others = list(old), list(new)
    unchanged = {name: other for name in names for other in others if other not in old and old[name] == new[other]}
    pairs = match_items(list(old.values()), list(new.values()), (names, others))
    found = {names[index]: others[number] for index, number in pairs.items()}
    found |= {name: other for name, other in unchanged.items() if name not in found and other not in found.values()}
    once = {other: name for name, other in found.items() if name not in new}
    return [(name, other) for other, name in once.items()]
