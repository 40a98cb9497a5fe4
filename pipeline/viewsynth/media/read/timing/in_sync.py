"""Whether the frames of several cameras belong together. They are taken in order."""

from collections.abc import Sequence

from ....errors import InputError, setting
from ...paths import shown
from ...profiles import are_alike
from ..inputs import Input
from .names import names_of


def check_in_sync(inputs: Sequence[Input]) -> list[str]:
    """Refuse cameras that would drift apart, and give notices for those that may."""
    notices = []
    for other in inputs[1:]:
        lead = inputs[0]
        if other.first != lead.first:
            raise InputError(
                f"the depth of {lead.name} begins at its frame {lead.first} and that of {other.name} at {other.first}, "
                "which would put the cameras out of step. Give every colour a start at which all have depth."
            )
        _check_names(lead, other)
        if lead.rate and other.rate and abs(lead.rate / other.rate - 1) > 0.002 and min(lead.frames, other.frames) > 1:
            rates = f"{lead.name} has {float(lead.rate):.5g} frames a second and {other.name} {float(other.rate):.5g}"
            is_file = not (lead.color.clip.is_stream or other.color.clip.is_stream)
            if is_file and abs(lead.frames / other.frames - 1) > 0.02:
                raise InputError(f"{rates}. Convert them to one rate; or if a file states a wrong one, give its rate.")
            notices.append(f"{rates}. Their frames are paired by number.")
        if not are_alike(lead.color.clip.profile, other.color.clip.profile):
            notices.append(
                f"{other.name} has another colour profile than {lead.name}, and is read as if it had that one."
            )
    return notices


def _check_names(lead: Input, other: Input) -> None:
    """Two sequences that begin with one number, and of which one then skips some."""
    ours, theirs = names_of(lead.color), names_of(other.color)
    if not (ours and theirs and ours.numbers and theirs.numbers) or ours.are_times or ours.keys[0] != theirs.keys[0]:
        return
    used = zip(range(lead.first + min(lead.frames, other.frames)), ours.numbers, theirs.numbers, strict=False)
    at = next((at for at, one, another in used if one != another), None)
    if at is not None:
        one, another = (shown(source.color.clip.files[source.color.start + at]) for source in (lead, other))
        raise InputError(
            f"{one} of {lead.name} would be rendered with {another} of {other.name}, since their numbers skip "
            "differently. Give every camera the same frames, or to take them in order, set "
            f"{setting('input.pair', 'index')}."
        )
