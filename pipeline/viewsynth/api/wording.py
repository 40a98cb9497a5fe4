"""Rewords messages for someone who gave flags, and has never seen a job file.

Messages are written once, with a job's keys. Here `set encoding: metric` becomes `set --encoding metric`, a key that
has no flag becomes the `--set` that reaches it, and a choice that the flag does not take is left out. The keys come
from the job's models and the flags from the command, so a message needs no entry of its own.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import click

from ..errors import InputError

_FLAG_FOR = {"packing": "packed", "options": "option", "chain": "preset", "motion": "sweep", "row": "quilt"}
_FLAG_FOR |= {"views": "quilt", "columns": "quilt", "outputs": "output", "depth_model": "depth-model"}
# Keys of an input file whose flag of the same name sets something else: the output's, or the colour's.
_FLAG_IS_ANOTHERS = {"color": ("size", "rate", "pixel_format"), "depth": ("size", "pixel_format", "deinterlace")}
_PHRASES = {
    r"^.* needs depth, but input 'view' has none|^asks for depth, but input 'view' has none": "the input has no depth",
    r"^the job: it has targets, but no stage renders them": "--preset: no stage of its chain renders the views",
    r"depth has no path. Give one;": "there is no depth. Give --depth;",
    r"(?:set )?length: shortest": "add --shortest",
    r"audio: false": "--no-audio",
    r"layout: (quilt|rgbd)": r"--\1",
    r"layout: ": "--stereo ",
    r" \((?:in a job[^)]*|[a-z]+_[a-z_]+)\)|, or \w+ in the job": "",
    r"input 'view'|'view'": "the input",
    r"Remove the depth's settings": "Remove the options that describe a depth map",
    r"^size (?=\d+x\d+ is out)": "--size: a view of ",
    r"Set data: depth, or write": "Write",
    r"set the depth's stream": "use --depth-stream",
    r"set the colour's stream": "use --color-stream",
    r"the depth's rate, and the colour's if it": "--depth-rate, and --set inputs.view.color.rate=FPS if the colour",
}
# These are ordinary words far more often than keys.
_PLAIN_WORDS = {"color", "depth", "path", "name", "camera", "views", "data", "length", "layout", "version", "inputs"}
_PLAIN_WORDS |= {"targets", "outputs", "cameras", "chain", "parameters", "audio"}
_ASKS = r"(?:[Ss]et|[Aa]dd|[Gg]ive|[Cc]orrect|[Cc]hange|[Cc]heck|use)(?: its)?"
_MENTIONS = r"(?:[Rr]emove|[Ww]ith|no|needs?|another|which|it, or)"
_STATES = r"(?:is|are|has|have|go|may|needs?|contradicts?|say|cannot|must|does|only)\b"
_EDGE = r"(?<![\w./\\'\"=-])"  # not inside a path, a quotation or a flag
_END = r"(?![\w/\\=-]|\.\w)"


class Wording:
    """Call it with a message. `flags` are the command's, as they were given."""

    def __init__(self, command: click.Command, flags: Mapping[str, Any]) -> None:
        self._options = {name[2:]: option for option in command.params for name in option.opts if name.startswith("--")}
        self._paths = {name: flags[name] for name in ("color", "depth", "output") if flags.get(name)}
        self._target = "row" if flags.get("quilt") else "sweep" if flags.get("sweep") else "stereo"

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(self(str(error))) from error

    @cached_property
    def _sections(self) -> dict[str, tuple[str, Mapping[str, Any]]]:
        """Where each part of the job stands, and its keys. A key is looked for in this order."""
        from ..job.model import JobSpec, Row, Stereo, Sweep
        from ..media.pack.keys import OutputSpec
        from ..media.read.keys import ColorSpec, DepthSpec, InputSpec

        target: Any = {"row": Row, "sweep": Sweep, "stereo": Stereo}[self._target]
        return {
            "job": ("", JobSpec.model_fields),
            "input": ("inputs.view.", InputSpec.model_fields),
            "target": (f"targets.0.{self._target}.", target.model_fields),
            "depth": ("inputs.view.depth.", DepthSpec.model_fields),
            "color": ("inputs.view.color.", ColorSpec.model_fields),
            "output": ("outputs.0.", OutputSpec.model_fields),
        }

    def __call__(self, message: str) -> str:
        if message.startswith("--set "):  # whoever typed a key knows it
            return message
        place, section, message = self._place(message)
        for phrase, plain in _PHRASES.items():
            message = re.sub(phrase, plain, message)
        keys = {key for _, fields in self._sections.values() for key in fields}
        for key in keys:
            message = self._without_other_choices(message, key)
        message = re.sub(
            rf"{_EDGE}({'|'.join(keys)}): (\[[^]]*\]|[\w/+-]+(?:\.\w+)*)",
            lambda match: self._setting(match[1], match[2], section) or match[0],
            message,
        )
        return place + self._with_bare_keys(message, keys - _PLAIN_WORDS, section)

    def _place(self, message: str) -> tuple[str, str, str]:
        """The flag that a message begins with, if any; the part of the job that it is about; and the rest of it."""
        from ..media.paths import shown

        if match := re.match(r"(?:the )?job: ([a-z_]+(?:\[\d+\]|\.\w+)*)(: | (?=asks|has no))", message):
            keys = re.findall(r"[a-z_]+", match[1])
            section = {"targets": "target", "outputs": "output", "inputs": "input"}.get(keys[0], "job")
            section = next((key for key in keys if key in ("color", "depth")), section)
            flag = next(filter(None, (self._flag(key, section) for key in keys[::-1])), None)
            rest = message[match.end() :]
            is_about_several = keys[-1] in ("depth", "outputs", "view", "targets", self._target)
            return "" if is_about_several or not flag else flag + match[2], section, rest
        rest = re.sub(r"^view(?:_left|_right)?: ", "", message)  # the one input, or an eye of it
        section = "job" if rest == message else "color"
        begins = {
            name: re.split(r"[{%*]", shown(Path(str(path)).absolute()))[0] if str(path) != "-" else "standard "
            for name, path in self._paths.items()
            if (name == "output") == (section == "job")
        }
        named = [name for name, begin in begins.items() if rest.startswith(begin)]
        return "", max(named, key=lambda name: len(begins[name]), default=section), rest

    def _flag(self, key: str, section: str) -> str | None:
        name = _FLAG_FOR.get(key, key.replace("_", "-"))
        if f"{section}-{name}" in self._options:
            return f"--{section}-{name}"
        return f"--{name}" if name in self._options and key not in _FLAG_IS_ANOTHERS.get(section, ()) else None

    def _home(self, key: str, section: str) -> tuple[str, Any]:
        """A key's whole name, and its field."""
        sections = (self._sections[section], *self._sections.values())
        return next((prefix + key, fields[key]) for prefix, fields in sections if key in fields)

    def _flag_choices(self, key: str) -> list[str] | None:
        option = self._options.get(_FLAG_FOR.get(key, key.replace("_", "-")))
        return list(option.type.choices) if option and isinstance(option.type, click.Choice) else None

    def _setting(self, key: str, value: str, section: str) -> str | None:
        """`key: value` as it is typed, or None if it is just a word before a colon."""
        from ..media.specs import choices_of

        name, field = self._home(key, section)
        if key in _PLAIN_WORDS or not (
            value in (*choices_of(field.annotation), "true", "false", "inf", "auto") or re.search(r"[\d[]", value)
        ):
            return None
        flag = self._flag(key, section)
        if flag and value == "true":
            return flag
        if flag and value == "false" and (opposites := self._options[flag[2:]].secondary_opts):
            return opposites[0]
        if flag and value != "false" and value in (self._flag_choices(key) or [value]):
            return f"{flag} {value}"
        if value.startswith("["):
            value = "WIDTHxHEIGHT" if value == "[width, height]" else f'"{value}"'
        return f"--set {name}={value}"

    def _without_other_choices(self, message: str, key: str) -> str:
        from ..media.specs import choices_of

        taken = self._flag_choices(key)
        if taken and f"{key}: " in message:
            for other in set(choices_of(self._home(key, "job")[1].annotation)) - set(taken):
                message = re.sub(rf", ([\w-]+) or {other}\b", r" or \1", message)
                message = re.sub(rf"(,| or) {other}\b(?=,| or |\.)", "", message)
        return message

    def _with_bare_keys(self, message: str, keys: set[str], section: str) -> str:
        """A word is taken for a key where it is asked for, or is a sentence's subject, or has an underscore."""
        key = rf"{_EDGE}(?:{'|'.join(keys)}){_END}"
        listed = rf"{key}(?:(?:,| and| or|, or) {key})*"
        ending = r"(?=[.,;:)]|$| (?:need|to|in|if|or|and)\b)"

        def flag(match: re.Match[str]) -> str:
            """A key that has no flag is only spoken of to someone who typed it."""
            return self._flag(match[0], section) or match[0]

        def way_to_set(match: re.Match[str]) -> str:
            return self._flag(match[0], section) or f"--set {self._home(match[0], section)[0]}=VALUE"

        asked = rf"(?<![\w-])({_ASKS}) ({listed}){ending}"
        message = re.sub(asked, lambda at: f"{at[1].split()[0]} {re.sub(key, way_to_set, at[2])}", message)
        mentions = (
            rf"(?<![\w-]){_MENTIONS} {listed}{ending}",
            rf"(?:^|(?<=[.:;] )|(?<=\d and )){listed}(?= {_STATES}| ')",
            rf"(?=[a-z]+_|near and far){listed}",
        )
        message = re.sub("|".join(mentions), lambda match: re.sub(key, flag, match[0]), message)
        message = re.sub(r"(?<![\w-])([Ss])et (?=--)", lambda match: "Use " if match[1] == "S" else "use ", message)
        return re.sub(r"([Uu]se --[\w .=-]+?) to one of", r"\1 with one of", message)


class KeywordWording(Wording):
    """For `viewsynth.render`, whose keywords are the flags: `--encoding metric` becomes `encoding='metric'`."""

    def __call__(self, message: str) -> str:
        message = re.sub(
            rf"{_EDGE}--set ([\w.]+=(?:\"[^\"]*\"|[\w/+-]+(?:\.\w+)*))", r"overrides=['\1']", super().__call__(message)
        )
        return re.sub(rf"{_EDGE}--([a-z][a-z-]*)(?: ([\w/+-]+(?:\.\w+)*))?", self._keyword, message)

    def _keyword(self, match: re.Match[str]) -> str:
        flag, word = match.groups()
        option, rest = self._options.get(flag), f" {word}" if word else ""
        name = option.name if option else flag.removeprefix("no-").replace("-", "_")
        if flag == "no-deinterlace":
            return f"{name}=False{rest}"
        if getattr(option, "is_flag", False):
            return f"{name}=True{rest}"
        if word and re.fullmatch(r"-?[\d.]+", word):
            return f"{name}={word}"
        if word and ("/" in word or word in getattr(option and option.type, "choices", ())):
            return f"{name}={word!r}"
        return f"{name}{rest}"
