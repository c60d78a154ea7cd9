"""YAML and JSON files as strict JSON, with the line of every value.

PyYAML's own loader follows YAML 1.1, where `NO` is false, `007` is 7, `1e8` is text and a repeated key wins silently.
It also recurses on nesting. So only its parser is used.
"""

import json
import math
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import yaml

from xvafarm._reading.limits import MAX_ALIASED_VALUES, MAX_NESTING, MAX_VALUES
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import tidy
from xvafarm_models.errors import BookError, Path, Problem

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NAME_KEYS = {"name", "id", "counterparty", "netting_set", "underlying", "trades", "netting_sets", "sheet"}
_NULLS = {"", "~", "null", "Null", "NULL"}
_WORDS: dict[str, object] = {
    form: value
    for word, value in {"true": True, "false": False, ".inf": "inf", "+.inf": "inf", "-.inf": "-inf"}.items()
    for form in (word, word.title(), word.upper())
} | dict.fromkeys((".nan", ".NaN", ".NAN"), "nan")
_INTEGER = re.compile(r"[-+]?(?:0|[1-9](?:_?[0-9]){0,100})")
_FLOAT = re.compile(r"([-+]?(?:[0-9](?:_?[0-9])*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?)(?: ?(%|bps?))?")
_ESCAPE = re.compile(r"\\\\|(\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})")
_MERGE = "<<"


@dataclass
class YamlFile:
    name: str
    data: Any = None
    lines: dict[int, dict[str | int, int]] = field(default_factory=dict)
    """By the identity of a mapping or list, the line of each entry."""
    problems: list[Problem] = field(default_factory=list)
    marked: dict[Path, str] = field(default_factory=dict)
    """The text of each number whose sign or unit may mean more than its value."""

    def under(self, key: str) -> "YamlFile":
        """For a file that repeats the name of its part as its only key."""
        marked = {path[1:]: text for path, text in self.marked.items()}
        return replace(self, data=self.data[key], marked=marked)

    def locate(self, path: Path, prefix: Path) -> str:
        node, line = self.data, None
        for key in path:
            if key not in self.lines.get(id(node), ()):
                break
            line, node = self.lines[id(node)][key], node[key]
        where = self.name if line is None else f"{self.name} line {line}"
        return f"{where}, {'.'.join(map(str, path))}" if path else where


@dataclass(slots=True)
class _Open:
    """A mapping or list whose end has not come yet."""

    value: Any
    lines: dict[str | int, int]
    under: str | None
    """The nearest key above it."""
    anchor: str | None
    values_before: int
    flow: bool
    path: Path
    key: str | None = None
    key_line: int = 0
    height: int = 1


def parse_yaml(text: str, name: str) -> YamlFile:
    if text.lstrip().startswith("{"):
        # JSON escapes a rare character as two halves, which libyaml refuses.
        text = _ESCAPE.sub(lambda match: json.loads(f'"{match[0]}"') if match[1] else match[0], text)
    parser = _PARSER(text)
    try:
        return _Builder(YamlFile(name)).build(parser)
    except yaml.MarkedYAMLError as error:
        line = (error.problem_mark.line if error.problem_mark else 0) + 1
        cause = str(error.problem)
        if error.context and error.context_mark:
            cause += f" {error.context} that starts on line {error.context_mark.line + 1}"
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            cause += "; indent with spaces, not tabs"
        raise refusal(f"{name} line {line}", f"this is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise refusal(name, f"this is not valid YAML: {str(error).splitlines()[0]}") from None
    finally:
        parser.dispose()


class _Builder:
    def __init__(self, file: YamlFile) -> None:
        self.file = file
        self.stack: list[_Open] = []
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        """Each one's value, count of values and height."""
        self.values = self.aliased = 0

    def build(self, parser: Any) -> YamlFile:
        while (event := parser.get_event()) is not None:
            kind = type(event)
            if kind is yaml.ScalarEvent:
                self._scalar(event)
            elif kind is yaml.MappingStartEvent or kind is yaml.SequenceStartEvent:
                self._open(event, {} if kind is yaml.MappingStartEvent else [])
            elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
                self._close(event)
            elif kind is yaml.AliasEvent:
                self._alias(event)
            if self.values > MAX_VALUES:
                raise self._refusal(event, f"it holds more than the limit of {MAX_VALUES:,} values; use tables")
        return self.file

    def _scalar(self, event: Any) -> None:
        text = tidy(event.value)
        value: object = text
        top = self.stack[-1] if self.stack else None
        is_key = top is not None and top.key is None and type(top.value) is dict
        size = 1 + len(text) // 64  # An alias of long text expands too.
        if event.tag:
            self._check_tag(event)
        if "\0" in text:
            raise self._refusal(event, "text cannot hold the character NUL")
        if is_key or (event.style and not event.tag) or event.tag == "tag:yaml.org,2002:str":
            pass
        elif text in _NULLS:
            value = None
            if not text and top and top.flow and top.key and _FLOAT.fullmatch(top.key):
                self._fault(top.key_line, f'the comma before "{top.key}" splits a number; write it as in 1000.5')
        elif top is None or not _holds_name(top):
            value = _plain(text)
            if top and top.key and value is not text and (text[0] == "+" or text[-1] in "%ps"):
                self._mark(top, top.key, text)
        if event.anchor:
            self.anchors[event.anchor] = (value, size, 0)
        self.values += size
        self._add(value, event)

    def _mark(self, parent: _Open, key: str, text: str) -> None:
        if text[0] in "+-" or key in ("strike", "spot"):
            self.file.marked[*parent.path, key] = text

    def _open(self, event: Any, value: Any) -> None:
        if len(self.stack) >= MAX_NESTING:
            raise self._refusal(event, f"it nests deeper than the limit of {MAX_NESTING} levels")
        if event.tag:
            self._check_tag(event)
        under = (self.stack[-1].key or self.stack[-1].under) if self.stack else None
        path = (*self.stack[-1].path, self.stack[-1].key or len(self.stack[-1].value)) if self.stack else ()
        self.values += 1
        self._add(value, event)
        lines = self.file.lines[id(value)] = {}
        self.stack.append(_Open(value, lines, under, event.anchor, self.values - 1, bool(event.flow_style), path))

    def _close(self, event: Any) -> None:
        done = self.stack.pop()
        if _MERGE in done.lines:
            merged, line = done.value.pop(_MERGE), done.lines.pop(_MERGE)
            for defaults in merged if isinstance(merged, list) else [merged]:
                if not isinstance(defaults, dict):
                    raise refusal(f"{self.file.name} line {line}", "<< takes a mapping, or a list of them")
                for key in [key for key in defaults if key not in done.value]:
                    done.value[key], done.lines[key] = defaults[key], self.file.lines[id(defaults)][key]
        if done.anchor:
            self.anchors[done.anchor] = (done.value, self.values - done.values_before, done.height)
        if self.stack and self.stack[-1].height <= done.height:
            self.stack[-1].height = done.height + 1

    def _alias(self, event: Any) -> None:
        if event.anchor not in self.anchors:
            raise self._refusal(event, f"*{event.anchor} needs a finished &{event.anchor} above it")
        value, count, height = self.anchors[event.anchor]
        if len(self.stack) + height > MAX_NESTING:
            raise self._refusal(event, f"it nests deeper than the limit of {MAX_NESTING} levels")
        if self.stack:
            self.stack[-1].height = max(self.stack[-1].height, height + 1)
        self.values += count
        self.aliased += count
        if self.aliased > MAX_ALIASED_VALUES:
            raise self._refusal(event, f"its aliases expand to more than the limit of {MAX_ALIASED_VALUES:,} values")
        self._add(value, event)

    def _add(self, value: Any, event: Any) -> None:
        line = event.start_mark.line + 1
        if not self.stack:
            if value is not None and self.file.data is not None:
                raise self._refusal(event, "a second document starts here, and a file holds only one")
            self.file.data = self.file.data if value is None else value
            return
        top = self.stack[-1]
        if type(top.value) is list:
            top.lines[len(top.value)] = line
            top.value.append(value)
        elif top.key is None:
            if value is None or isinstance(value, dict | list):
                raise self._refusal(event, "a key must be plain text")
            top.key, top.key_line = str(value), line
        else:
            if top.key in top.lines:
                self._fault(top.key_line, f'"{top.key}" is repeated: it is also on line {top.lines[top.key]}')
            else:
                top.value[top.key], top.lines[top.key] = value, top.key_line
            top.key = None

    def _check_tag(self, event: Any) -> None:
        if event.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float", "bool", "null", "map", "seq"):
            raise self._refusal(event, f"a book has no use for the tag {event.tag}; quote text that starts with !")

    def _fault(self, line: int, text: str) -> None:
        self.file.problems.append(Problem((), text, location=f"{self.file.name} line {line}"))

    def _refusal(self, event: Any, text: str) -> BookError:
        return refusal(f"{self.file.name} line {event.start_mark.line + 1}", text)


def _holds_name(parent: _Open) -> bool:
    """Names stay as typed, so that `1.10` still matches the key `1.10`."""
    if parent.key is not None:
        return parent.key in _NAME_KEYS or parent.under == "tags"
    return parent.under in _NAME_KEYS or (parent.under == "correlations" and len(parent.value) < 2)


def _plain(text: str) -> object:
    if text[0] not in "0123456789+-.":
        return _WORDS.get(text, text)
    if _INTEGER.fullmatch(text):
        return int(text)
    if len(text) < 400 and (match := _FLOAT.fullmatch(text)):
        number = float(Decimal(match[1]).scaleb(-2 if match[2] == "%" else -4)) if match[2] else float(match[1])
        return number if math.isfinite(number) else str(number)
    return _WORDS.get(text, text)
