"""The job files of VSRS and RVS, restated in our own keys."""

from collections.abc import Sequence
from pathlib import Path

from ..overrides import split_override
from .rvs import translate_rvs
from .translation import Translation
from .vsrs import translate_vsrs


def translate(path: Path, overrides: Sequence[str]) -> tuple[Translation, list[str]]:
    """The job, and the overrides that are left. Their keys begin with a capital, and ours never do."""
    theirs = [override for override in overrides if split_override(override)[0][0].isupper()]
    translator = translate_vsrs if path.suffix.lower() == ".cfg" else translate_rvs
    return translator(path, theirs), [override for override in overrides if override not in theirs]
