"""A syntax tree that gives the position of each value in a YAML text, and edits of that text."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from agcs_planner.editor.fields import to_json_types
from agcs_planner.mission.unquoted_expressions import mask_expressions, unmask
from agcs_planner.mission.yaml_writer import to_flow_style


@dataclass
class Node:
    """A YAML value and its range in the text. A mapping's children alternate between names and values."""

    begin: int
    end: int
    event: yaml.Event
    children: list["Node"] = field(default_factory=list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.event, yaml.MappingStartEvent)

    @property
    def is_block(self) -> bool:
        return isinstance(self.event, yaml.CollectionStartEvent) and not self.event.flow_style

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all its descendants, in the order of the text."""
        yield self
        for child in self.children:
            yield from child.walk()


class Edit(NamedTuple):
    begin: int
    end: int
    text: str


def apply_edits(text: str, edits: list[Edit]) -> str:
    """Return the edited text. An edit that overlaps an earlier edit is skipped, and is left to the next pass."""
    parts, done = [], 0
    for begin, end, new in sorted(edits, key=lambda edit: edit[:2]):
        if begin >= done:
            parts += [text[done:begin], new]
            done = end
    return "".join([*parts, text[done:]])


def parse_tree(text: str) -> Node:
    stack = [Node(0, 0, yaml.Event())]
    for event in yaml.parse(mask_expressions(text), yaml.BaseLoader):
        assert event.start_mark is not None
        assert event.end_mark is not None
        if isinstance(event, yaml.CollectionEndEvent):
            node = stack.pop()
            node.end = node.children[-1].end if node.is_block else event.end_mark.index
        elif isinstance(event, yaml.NodeEvent):
            begin, end = event.start_mark.index, event.end_mark.index
            stack[-1].children.append(node := Node(begin, begin + len(text[begin:end].rstrip()), event))
            stack += [node] if isinstance(event, yaml.CollectionStartEvent) else []
    return next(root for root in stack[0].children if root.end > root.begin)


def expand_orphaned_aliases(root: Node, edits: list[Edit]) -> list[Edit]:
    """Return edits that replace an alias by its value, for each alias whose anchor the given edits would remove."""
    anchored: dict[str | None, Node] = {}
    targets: dict[int, Node] = {}  # the node that each alias refers to, by the alias's position in the text
    for node in root.walk():
        assert isinstance(node.event, yaml.NodeEvent)
        if isinstance(node.event, yaml.AliasEvent):
            targets[node.begin] = anchored[node.event.anchor]
        else:
            anchored[node.event.anchor] = node

    def value_of(node: Node) -> Any:
        if isinstance(node.event, yaml.AliasEvent):
            return value_of(targets[node.begin])
        if isinstance(node.event, yaml.ScalarEvent):
            return unmask(node.event.value)
        inner = list(map(value_of, node.children))
        return dict(zip(inner[::2], inner[1::2])) if node.is_mapping else inner

    aliases = (node for node in root.walk() if isinstance(node.event, yaml.AliasEvent))
    orphans = (node for node in aliases if any(one.begin <= targets[node.begin].begin < one.end for one in edits))
    return [Edit(node.begin, node.end, to_flow_style(to_json_types(value_of(node)))) for node in orphans]
