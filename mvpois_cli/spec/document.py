"""YAML or JSON text as a tree of lists, mappings and *strings*.

No scalar is typed here. The key it belongs to decides, so `1e6` is a number as `rows` while `no`
and `2020` are text as names.
"""

import json
from dataclasses import dataclass
from typing import Any

from mvpois_cli import limits
from mvpois_cli.errors import SpecError, shown
from mvpois_cli.values import Null, unquoted


def parse_document(text: str, name: str) -> Any:
    """The tree, or None for an empty document."""
    if text.lstrip().startswith(("{", "[")):
        try:
            return _parse_json(text, name)
        except json.JSONDecodeError:
            text = text.replace("\n\t", "\n ")  # YAML's flow style, or JSON with a trailing comma
    return _parse_yaml(text, name)


def _parse_json(text: str, name: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                raise _repeated(name, key)
            result[key] = value
        return result

    try:
        tree = json.loads(
            text, object_pairs_hook=mapping, parse_float=unquoted, parse_int=str, parse_constant=str
        )
    except RecursionError:
        raise _too_deep(name) from None
    level, total = [tree], 0
    for _ in range(limits.MAX_SPEC_DEPTH + 1):
        branches = (node.values() if isinstance(node, dict) else node for node in level)
        children = [child for branch in branches for child in branch]
        if (total := total + len(children)) > limits.MAX_SPEC_VALUES:
            raise _too_many(name)
        if not (level := [child for child in children if isinstance(child, list | dict)]):
            return tree
    raise _too_deep(name)


class _Merge(str):
    """YAML's unquoted `<<`."""


_UNQUOTED: dict[str, str] = {"<<": _Merge("<<"), "Null": Null("Null"), "NULL": Null("NULL")}


@dataclass
class _Open:
    """A list or mapping whose end has not been reached."""

    items: list[Any]
    is_mapping: bool
    anchor: str | None
    values_before: int
    lines: list[int]


def _parse_yaml(text: str, name: str) -> Any:
    import yaml

    try:
        return _build(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), name)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and has a limit of its own
            raise _too_deep(name) from None
        line = error.problem_mark.line if error.problem_mark else 0
        content = "".join(text.split("\n")[line : line + 1])
        raise SpecError(
            f"{name}, line {line + 1}: not valid YAML or JSON near {shown(content.strip())} "
            f"({error.problem}).\n{_syntax_remedy(text, content)}"
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, SpecError):
            raise
        reason = str(error).partition("\n")[0]
        raise SpecError(f"{name} is not valid YAML: {reason}.\nSave it as plain text.") from None


def _syntax_remedy(text: str, line: str) -> str:
    if "\t" in line:
        return "Indent with spaces: YAML does not allow tabs."
    if "\u00a0" in text:
        return "Replace the no-break spaces, which come with pasted text, by plain ones."
    if line.startswith("```"):
        return "Remove the lines of backticks around the spec."
    if any(each.lstrip().startswith(("//", "/*")) for each in text.split("\n")):
        return "Start each comment with #."
    return "Check the brackets and the indentation, and quote text that has : # [ or { in it."


def _build(events: Any, name: str) -> Any:
    """Assemble the parser's events without recursion, counting what aliases would expand to."""
    import yaml

    stack = [_Open([], False, None, 0, [])]
    anchors: dict[str, tuple[Any, int]] = {}
    values = 0
    node: Any
    for event in events:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.ScalarEvent):
            node, anchor, size = event.value, event.anchor, 1
            if event.implicit[0] or str(event.tag).endswith((":merge", ":null")):
                node = _UNQUOTED.get(node) or unquoted(node)
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(stack) > limits.MAX_SPEC_DEPTH:
                raise _too_deep(name)
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            stack.append(_Open([], is_mapping, event.anchor, values, []))
            values += 1
            continue
        elif isinstance(event, yaml.CollectionEndEvent):
            closed = stack.pop()
            node = _mapping(closed, name) if closed.is_mapping else closed.items
            anchor, size = closed.anchor, values - closed.values_before
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise SpecError(
                    f"{name}, line {line}: the alias *{event.anchor} has no finished anchor before "
                    "it.\nDefine it first, or quote the text."
                )
            (node, size), anchor = anchors[event.anchor], None
            values += size
        else:
            continue
        if values > limits.MAX_SPEC_VALUES:
            raise _too_many(name)
        if anchor:
            anchors[anchor] = node, size
        stack[-1].items.append(node)
        stack[-1].lines.append(line)

    documents = [document for document in stack[0].items if document != ""]
    if len(documents) > 1:
        raise SpecError(f"{name} holds {len(documents)} YAML documents.\nKeep one spec to a file.")
    return documents[0] if documents else None


def _mapping(closed: _Open, name: str) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value, line in zip(
        closed.items[::2], closed.items[1::2], closed.lines[::2], strict=True
    ):
        if not isinstance(key, str):
            raise SpecError(f"{name}, line {line}: a key is a list or mapping.\nPut it in quotes.")
        if isinstance(key, _Merge) and not isinstance(value, str):
            # Of several mappings, the first wins.
            for source in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise SpecError(
                        f"{name}, line {line}: << merges something that is not a mapping.\n"
                        'Write <<: [*a, *b], or "<<" in quotes for a column of that name.'
                    )
                merged |= source
        elif key in own:
            raise _repeated(f"{name}, line {line}", key)
        else:
            own[str(key)] = value
    return merged | own


def _repeated(where: str, key: str) -> SpecError:
    return SpecError(f"{where}: the key {shown(key)} is repeated.\nRemove or rename one of them.")


def _too_deep(name: str) -> SpecError:
    return SpecError(
        f"{name} nests more than {limits.MAX_SPEC_DEPTH} levels deep, the limit.\n"
        "Check the brackets: a spec needs four levels at most."
    )


def _too_many(name: str) -> SpecError:
    return SpecError(
        f"{name} has more than {limits.MAX_SPEC_VALUES:,} values with its aliases expanded, the "
        "limit.\nKeep a large matrix in a .npy or CSV file."
    )
