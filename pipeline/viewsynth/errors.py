"""The error that users see, and the marks by which a message names a setting.

A message or a notice is written once, as in f"Set {setting('depth.encoding', 'metric')}.", and whoever shows it spells
its marks with a `Wording`: as a job's keys, as flags or as keywords. All other text stays as it is.
"""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

_MARK = re.compile(r'\0(\["(?:setting|either|place)", [^\0]*\])\0(: )?')  # no file name can hold a NUL


def _mark(*parts: Any) -> str:
    return f"\0{json.dumps(parts)}\0"  # JSON escapes the NULs of a mark inside a mark


def setting(key: str, value: str | float | None = None) -> str:
    """`key` is a job's own, such as `rate`; or one of its `input.`, `color.`, `depth.` or `output.`; or a `--flag`."""
    return _mark("setting", key, value)


def either(for_job: str, for_options: str = "") -> str:
    """Words for someone who wrote a job, and those for someone who gave flags or keywords and has never seen one."""
    return _mark("either", for_job, for_options)


def place(keys: Sequence[str | int], text: str) -> str:
    """Where a fault lies in a job that has no file, and so may have been made from options."""
    return _mark("place", keys, text)


def about_input(name: str) -> str:
    """What a message about an input begins with. The one that options make, and its eyes, need no name."""
    return either(name) if name in ("view", "view_left", "view_right") else name


STOP_AT_SHORTER = f"To stop at the shorter, add {setting('length', 'shortest')}."


class Wording:
    """Call it with a message. This one spells for the author of a job."""

    def __call__(self, message: str) -> str:
        def spelt(match: re.Match[str]) -> str:
            kind, *parts = json.loads(match[1])
            words = self(getattr(self, kind)(*parts))
            return words and words + (match[2] or "")  # a place that goes unsaid takes its colon with it

        return _MARK.sub(spelt, message)

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = (self(error.marked),)
            raise

    def setting(self, key: str, value: str | float | None) -> str:
        name = key.rpartition(".")[2]
        if value is None:
            return name
        typed = json.dumps(value) if isinstance(value, bool) else value
        return f"{name} {typed}" if key.startswith("--") else f"{name}: {typed}"

    def either(self, for_job: str, for_options: str) -> str:
        return for_job

    def place(self, keys: list[str | int], text: str) -> str:
        return text


in_job_words = Wording()


class InputError(ValueError):
    """A bad job or input. The message names the place, the cause and the mend; the command exits with status 2."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(in_job_words(arg) if isinstance(arg, str) else arg for arg in args))
        # The message before it was spelt, for wrapping in another.
        self.marked = args[0] if len(args) == 1 and isinstance(args[0], str) else str(self)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The sentence that follows "no such name": the nearest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    names = list(by_lower.values())
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}."


def is_url(text: str) -> bool:
    """Which is refused wherever a path is due. One letter before the colon is a Windows drive."""
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", text) is not None
