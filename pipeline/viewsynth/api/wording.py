"""Spells the marks of a message for someone who gave flags or keywords, and has never seen a job file.

The flags come from the command, so a setting needs an entry here only if its flag has another name.
"""

import click

from ..errors import Wording
from ..flags import render_options

COMMAND = click.command("render")(render_options(lambda: None))

_OPTIONS = {flag: option for option in COMMAND.params if isinstance(option, click.Option) for flag in option.opts}
_FLAG_FOR = {"packing": "packed", "options": "option", "chain": "preset", "motion": "sweep", "row": "quilt"}
_FLAG_FOR |= {"views": "quilt", "columns": "quilt", "outputs": "output", "layout": "stereo"}
_FLAG_FOR |= {"location": "keep-location"}
# Keys of an input file whose flag of the same name sets something else: the output's, or the colour's.
_FLAG_IS_ANOTHERS = {"color": ("size", "rate", "pixel_format"), "depth": ("size", "pixel_format", "deinterlace")}
_SWITCHES: dict[tuple[str, object], str] = {("length", "shortest"): "--shortest", ("output.audio", False): "--no-audio"}
_SWITCHES |= {("output.layout", "quilt"): "--quilt", ("output.layout", "rgbd"): "--rgbd"}
# Where each part stands in the job that the flags make.
_PARTS = {"input": "inputs.view.", "color": "inputs.view.color.", "depth": "inputs.view.depth.", "output": "outputs.0."}
_GROUPS_OF_KEYS = ("view", "depth", "targets", "stereo", "sweep", "row", "outputs")


def _flag(part: str, key: str) -> str | None:
    name = _FLAG_FOR.get(key, key.replace("_", "-"))
    if f"--{part}-{name}" in _OPTIONS:
        return f"--{part}-{name}"
    return f"--{name}" if f"--{name}" in _OPTIONS and key not in _FLAG_IS_ANOTHERS.get(part, ()) else None


class FlagWording(Wording):
    """`--encoding metric`; or, for a key that has no flag, the `--set` that reaches it."""

    def setting(self, key: str, value: str | float | None) -> str:
        if (key, value) in _SWITCHES:
            return self._option(_SWITCHES[key, value], None)
        part, _, name = key.rpartition(".")
        if part and part not in _PARTS:
            return self._option("--set", f"{key}={'VALUE' if value is None else value}")
        if flag := key if key.startswith("--") else _flag(part, name):
            return self._option(flag, value)
        return self._option("--set", f"{_PARTS.get(part, '')}{name}={'VALUE' if value is None else value}")

    def either(self, for_job: str, for_options: str) -> str:
        return for_options

    def place(self, keys: list[str | int], text: str) -> str:
        """The innermost key that has a flag, unless the fault is between several."""
        names = [key for key in keys if isinstance(key, str)]
        if names[:2] == ["flat", "depth"]:
            return self._option("--flat-depth", None)
        if names[:1] == ["flat"]:
            return self._option("--flat", None)
        if names[:2] == ["cameras", "file"]:
            return self._option("--scene", None) if len(names) == 2 else ""
        part = next((name for name in names if name in ("color", "depth")), "")
        flag = next(filter(None, (_flag(part, name) for name in reversed(names))), None)
        return self._option(flag, None) if flag and names[-1] not in _GROUPS_OF_KEYS else ""

    def _option(self, flag: str, value: str | float | None) -> str:
        if value is False:
            return _OPTIONS[flag].secondary_opts[0]
        return flag if value is None or value is True else f"{flag} {value}"


class KeywordWording(FlagWording):
    """For `viewsynth.render`, whose keywords are the flags: `encoding='metric'`."""

    def _option(self, flag: str, value: str | float | None) -> str:
        if flag == "--set":
            return "overrides" if value is None else f"overrides=[{value!r}]"
        option = _OPTIONS.get(flag)
        name = str(option.name) if option else flag.removeprefix("--")
        if value is None:
            return f"{name}=True" if option and option.is_flag else name
        return f"{name}={value!r}"
