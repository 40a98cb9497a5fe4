"""YAML as plain data, with the line of every key. Scalars follow YAML 1.2, so `no` and `16:9` are text."""

import re
from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import yaml

from ..errors import InputError
from .text import is_number, quoted

MAX_YAML_BYTES = 4 * 2**20
MAX_NESTING = 32
MAX_VALUES = 500_000  # counting each alias as a copy, which is what defuses an alias bomb

Keys = tuple[str | int, ...]

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INFINITIES = (".inf", "+.inf", "-.inf", ".nan")


def parse_yaml(text: str, name: str, any_tags: bool = False) -> tuple[Any, dict[Keys, int]]:
    """The data, and the line at which each key path begins."""
    try:
        builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), name, any_tags)
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        culprit = text.split("\n")[line - 1 : line]
        if culprit and re.match(r" *\t", culprit[0]):
            mend = "Indent with spaces, not tabs"
        elif "\xa0" in text:
            mend = "The file has no-break spaces, as web pages do: replace them with plain ones"
        elif "nesting" in str(error.problem):  # libyaml's scanner runs ahead, and has a higher limit of its own
            mend = f"Nest at most {MAX_NESTING} levels deep"
        else:
            mend = "Check the indentation and brackets, and put 'single quotes' round text that has { % * : or \\"
        raise InputError(f"{name}:{line}: is not valid YAML ({error.problem}). {mend}.") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{name}: has a control character, which YAML forbids. Remove it.") from None


def scalar(text: str) -> Any:
    """What unquoted text means. `007` stays text: it may name a camera, and is still read where a number is due."""
    if (lower := text.lower()) in _WORDS:
        return _WORDS[lower]
    if lower in _INFINITIES:
        return float(lower.replace(".", ""))
    if not is_number(text) or re.fullmatch(r"0\d+", text):
        return text
    text = text.replace("\u2212", "-")
    return int(text) if re.fullmatch(r"[-+]?\d{1,18}", text) else float(text)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    """Builds from the parser's events, so that the limits hold before anything large exists."""

    def __init__(self, events: Iterator[Any], name: str, any_tags: bool) -> None:
        self.events, self.name, self.any_tags = events, name, any_tags
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # the value, and how many values and levels it holds
        self.count = self.deepest = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and getattr(event, "value", None) != "":
                if self.count:
                    raise self.error(event, "a second document begins here. Keep one, with no --- inside it.")
                data = self.value(event, ())
        return data

    def value(self, event: Any, keys: Keys) -> Any:
        self.lines.setdefault(keys, _line(event))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} names no earlier &anchor. If it is a path, quote it.")
            value, count, levels = self.anchors[event.anchor]
            self.spend(event, count, len(keys) + levels)
            return deepcopy(value)
        if event.tag and not self.any_tags and event.tag != "tag:yaml.org,2002:str":
            raise self.error(event, f"has the tag {quoted(event.tag)}, but a job is plain data. Remove the tag.")
        count_before, deepest_before, self.deepest = self.count, self.deepest, 0
        self.spend(event, 1, len(keys))
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, (*keys, index)) for index, item in enumerate(self.children())]
        else:
            value = self.mapping(keys)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - count_before, self.deepest - len(keys)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def mapping(self, keys: Keys) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self.children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a name. If this is a path with {view}, put quotes round it.")
            key = event.value
            if key in mapping:
                first = self.lines[*keys, key]
                raise self.error(event, f"{quoted(key)} was already given on line {first}. Remove one.")
            self.lines[*keys, key] = _line(event)
            mapping[key] = self.value(next(self.events), (*keys, key))
        bases = mapping.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError(f"{self.name}:{self.lines[*keys, '<<']}: << merges keys. Give it a mapping.")
            mapping |= {key: value for key, value in base.items() if key not in mapping}
        return mapping

    def children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def spend(self, event: Any, count: int, level: int) -> None:
        self.count, self.deepest = self.count + count, max(self.deepest, level)
        if level > MAX_NESTING:
            raise self.error(event, f"is nested over {MAX_NESTING} levels deep, the limit. Check the brackets.")
        if self.count > MAX_VALUES:
            raise self.error(event, f"holds over {MAX_VALUES} values, the limit, with aliases copied. Use fewer.")

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.name}:{_line(event)}: {message}")
