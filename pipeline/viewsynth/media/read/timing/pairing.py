"""Which depth frame goes with which colour frame."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ....errors import STOP_AT_SHORTER, InputError, setting
from ...paths import shown
from ..footage import Footage
from .names import Names, names_of

# The first colour frame to use, and the depth frame for it and for each that follows.
Pairs = tuple[int, Sequence[int]]

_RESTORE = f"Restore the missing files, or to pair the frames in order, set {setting('input.pair', 'index')}."
_KEEP_SHARED = f"To keep only what they share, add {setting('length', 'shortest')}."


class _OnDemand(Sequence[Any]):
    """A list whose items are worked out as they are read, so that a long clip is paired as quickly as a short one."""

    def __init__(self, length: int, item: Callable[[int], Any]) -> None:
        self._places, self._item = range(length), item

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        return self._item(self._places[at])


_Times = _OnDemand | np.ndarray  # in order


class Pairing:
    def __init__(self, color: Footage, depth: Footage, shortest: bool, notices: list[str]) -> None:
        self._color, self._depth, self._shortest, self._notices = color, depth, shortest, notices
        self._name = shown(depth.clip.path)
        self._counts = f"colour has {color.frames} frames but depth has {depth.frames} ({self._name})"

    def pairs(self, how: str) -> Pairs:
        """`how` is the key `pair`."""
        color, depth = self._color, self._depth
        if color.clip.is_stream or depth.clip.is_stream:
            if how in ("time", "name"):
                stream = color.clip if color.clip.is_stream else depth.clip
                raise stream.error(
                    f"{setting('input.pair', how)} needs a file, not a stream. Send both at one rate, and remove "
                    f"{setting('input.pair')}."
                )
            if how == "auto" and self._rates_differ() and not depth.clip.is_still:
                raise InputError(
                    f"{self._rates()}, and a stream is paired frame by frame. Send both at one rate; or if every frame "
                    f"has its depth, set {setting('input.pair', 'index')}."
                )
            return self._as_they_come()
        if how in ("auto", "index") and depth.clip.is_still:
            return self._as_they_come()
        if how == "index":
            return self._in_order()
        color_names, depth_names = names_of(color), names_of(depth)
        is_timed = bool(color.rate and depth.rate)
        if color_names and depth_names and (how == "name" or not is_timed):
            return self._by_names(color_names, depth_names, how)
        if how == "name":
            unnamed = depth if color_names else color
            raise unnamed.clip.error(
                f"{setting('input.pair', 'name')} needs one file for each frame. Remove {setting('input.pair')}."
            )
        if how == "auto" and color.frames != depth.frames:
            for footage, names in (color, color_names), (depth, depth_names):
                if names and (gap := names.first_gap()):
                    before = shown(footage.clip.files[footage.start + gap - 1])
                    raise InputError(f"{self._counts}, and the numbers skip after {before}. {_RESTORE}")
        if how == "time" or (is_timed and self._times_tell()):
            return self._by_clock(is_chosen=how == "time")
        return self._in_order()

    def _as_they_come(self) -> Pairs:
        """One picture for every frame; or streams, whose lengths are compared when one of them ends."""
        color, depth = self._color, self._depth
        if depth.clip.is_still:
            if color.frames > 1:
                count = "the" if color.clip.is_stream else color.frames
                self._notices.append(f"{self._name} is a single depth map, which serves all {count} frames.")
            return 0, np.broadcast_to(0, color.frames)  # type: ignore[return-value]
        return 0, range(min(color.frames, depth.frames))

    def _rates_differ(self) -> bool:
        return bool(self._color.rate and self._depth.rate and abs(self._color.rate / self._depth.rate - 1) > 0.002)

    def _rates(self) -> str:
        color, depth = (float(footage.rate or 0) for footage in (self._color, self._depth))
        return f"colour has {color:.5g} frames a second and {self._name} has {depth:.5g}"

    def _are_about_as_long(self) -> bool:
        """Estimators and encoders lose a frame or two at the end."""
        fewer, more = sorted((self._color.frames, self._depth.frames))
        return more - fewer <= max(2, more // 50)

    def _in_order(self) -> Pairs:
        color, depth = self._color, self._depth
        frames, is_timed = min(color.frames, depth.frames), color.rate and depth.rate
        doubt = ""
        if not is_timed and not self._are_about_as_long():
            doubt = (
                f"If they were made at different frame rates, give the depth's {setting('depth.rate')}, and the "
                f"colour's {setting('color.rate')} if it has none."
            )
        if color.frames != depth.frames and not self._shortest:
            mend = f"{doubt} If one only ends early, add {setting('length', 'shortest')}." if doubt else STOP_AT_SHORTER
            raise InputError(f"{self._counts}. {mend}")
        if doubt:
            self._notices.append(f"{self._counts}, and the first {frames} are paired. {doubt}")
        elif is_timed and (drift := self._drift()):
            # With another rate and as many frames, an estimator has most likely written the wrong rate.
            mend = (
                ""
                if self._rates_differ() and self._are_about_as_long()
                else f" To go by those, set {setting('input.pair', 'time')}."
            )
            self._notices.append(
                f"frames are paired by number, though the timestamps of {self._name} are up to {drift:.3f} s from "
                f"the colour's.{mend}"
            )
        return 0, range(frames)

    def _offset(self) -> Fraction:
        """What to add to the depth's timestamps to put them on the colour's clock."""
        color, depth = self._color, self._depth
        if color.clip.shares_file(depth.clip) and color.has_own_clock and depth.has_own_clock:
            return Fraction(0)
        color_zero, depth_zero = (_time(footage, -footage.start) for footage in (color, depth))
        offset, ends_apart = color_zero - depth_zero, _end(color) - _end(depth)
        has_zero = [footage.clip.has_own_zero or not footage.has_own_clock for footage in (color, depth)]
        if color_zero >= _end(depth) or depth_zero >= _end(color) or has_zero[0] != has_zero[1]:
            return offset
        # An estimator's clock begins at 0 wherever the clip's did. Two that end together are one clock.
        if depth_zero == 0 or not has_zero[1]:
            return offset if abs(ends_apart - offset) < abs(ends_apart) else Fraction(0)
        return Fraction(0)

    def _drift(self) -> float:
        """How far apart in time the first or the last pair in order is, if that is more than half a frame; else 0."""
        color, depth, offset = self._color, self._depth, self._offset()
        assert color.rate
        gap = max(abs(_time(color, at) - _time(depth, at) - offset) for at in (0, min(color.frames, depth.frames) - 1))
        return float(gap) if gap > 1 / color.rate / 2 else 0

    def _times_tell(self) -> bool:
        """Whether the timestamps show that pairing in order would be wrong."""
        color, depth = self._color, self._depth
        assert color.rate and depth.rate
        if color.start != depth.start and not self._rates_differ():  # lined up by hand
            return False
        if color.clip.shares_file(depth.clip) and color.has_own_clock and depth.has_own_clock:
            return color.frames != depth.frames or bool(self._drift()) or _is_uneven(color) or _is_uneven(depth)
        if color.frames == depth.frames or not self._drift():
            return False
        if abs(_end(color) - _end(depth) - self._offset()) <= 1.01 / min(color.rate, depth.rate):
            return True
        if not self._rates_differ():
            return _is_uneven(color) != _is_uneven(depth) and bool(color.clip.is_damaged or depth.clip.is_damaged)
        if self._are_about_as_long():
            return False
        raise InputError(
            f"{self._counts}; {self._rates()}, and they end at different times. If both rates are right, set "
            f"{setting('input.pair', 'time')} and {setting('length', 'shortest')}. If the depth skips none of the "
            f"colour's frames, set {setting('input.pair', 'index')} instead."
        )

    def _by_clock(self, is_chosen: bool) -> Pairs:
        color, depth = self._color, self._depth
        for footage in color, depth:
            if footage.rate is None:
                raise footage.clip.error(
                    f"it has no timestamps, which {setting('input.pair', 'time')} needs. Add its "
                    f"{footage.spec.setting('rate')}, or remove {setting('input.pair')}."
                )
        assert color.rate and depth.rate
        offset = self._offset()
        wanted = _OnDemand(color.frames, lambda at: float(_time(color, at)))
        offered = _OnDemand(depth.frames, lambda at: float(_time(depth, at) + offset))
        pairs = self._nearest(wanted, offered, 1 / float(color.rate), 1 / float(depth.rate), " s")
        if not is_chosen:
            self._notices.append(f"each colour frame takes the frame of {self._name} that is nearest in time.")
        if abs(offset) > 1 / color.rate / 2:
            self._notices.append(
                f"the clocks of the colour and of {self._name} are {abs(float(offset)):.3f} s apart, and they are "
                "taken to begin together."
            )
        return pairs

    def _nearest(self, wanted: _Times, offered: _Times, step: float, depth_step: float, unit: str) -> Pairs:
        # Depth covers the time for which its frames are shown, give or take half a frame.
        slack = 0.499 * max(step, depth_step)
        end = offered[-1] + max(depth_step - 0.501 * step, slack)
        covered = range(bisect_left(wanted, offered[0] - slack), bisect_right(wanted, end))
        if not covered or (len(covered) < len(wanted) and not self._shortest):
            raise InputError(
                f"{self._counts}; colour runs from {wanted[0]:.3f} to {wanted[-1]:.3f}{unit}, and depth from "
                f"{offered[0]:.3f} to {offered[-1]:.3f}{unit}. {_KEEP_SHARED if covered else 'Check both paths.'}"
            )
        midpoints = _OnDemand(len(offered) - 1, lambda at: (offered[at] + offered[at + 1]) / 2 + 1e-6)
        # A tie goes to the earlier frame.
        return covered[0], _OnDemand(len(covered), lambda at: bisect_left(midpoints, wanted[covered[at]]))

    def _by_names(self, color: Names, depth: Names, how: str) -> Pairs:
        if how == "time" or (how == "auto" and color.are_times and depth.are_times and color.keys != depth.keys):
            if not (color.numbers and depth.numbers):
                return self._by_clock(is_chosen=True)
            wanted, offered = (np.array([n - color.numbers[0] for n in each.numbers], float) for each in (color, depth))
            if how == "time" or (wanted[0] <= offered[-1] and offered[0] <= wanted[-1]):
                self._notices.append(f"each colour file takes the file of {self._name} whose name is nearest in time.")
                step, depth_step = (float(np.median(np.diff(times))) for times in (wanted, offered))
                return self._nearest(wanted, offered, step, depth_step, "")
        places = {key: place for place, key in enumerate(depth.keys)}
        found = [places.get(key) for key in color.keys]
        if how == "auto" and (self._color.start != self._depth.start or _is_numbered_afresh(color, depth)):
            if self._color.start == self._depth.start:
                self._notices.append(
                    f"the files of {self._name} are numbered differently from the colour's, and are paired in order. "
                    f"To pair equal numbers, set {setting('input.pair', 'name')}."
                )
            return self._in_order()
        paired = [at for at, place in enumerate(found) if place is not None]
        if not paired:
            if how == "name":
                raise InputError(
                    f"no file of {self._name} is named like one of the colour's. Remove {setting('input.pair')}."
                )
            if len(color.keys) != len(depth.keys) and (color.first_gap() or depth.first_gap()):
                raise InputError(f"{self._counts}, their names differ, and their numbers have gaps. {_RESTORE}")
            return self._in_order()
        is_gapless = color.numbers and depth.numbers and not (color.are_times or color.first_gap() or depth.first_gap())
        if how == "auto" and is_gapless and found[0] == 0:  # the shorter may have been counted off at a lower rate
            return self._in_order()
        self._check_named(found, range(paired[0], paired[-1] + 1), bool(color.numbers and depth.numbers))
        return paired[0], [place for place in found if place is not None]

    def _check_named(self, found: list[int | None], shared: range, are_numbers: bool) -> None:
        """Frames are left out only at the ends: a gap would put poses, sound and other cameras out of step."""
        files = self._color.clip.files[self._color.start :]
        missing = [at for at, place in enumerate(found) if place is None]
        if inside := [at for at in missing if at in shared]:
            nearest = (
                f" To give it the depth whose number is nearest, set {setting('input.pair', 'time')}." * are_numbers
            )
            raise InputError(
                f"{shown(files[inside[0]])} has no depth of its name in {self._name}. "
                f"Add that, or move it away.{nearest}"
            )
        if missing and not self._shortest:
            raise InputError(f"{shown(files[missing[0]])} has no depth of its name in {self._name}. {_KEEP_SHARED}")
        if self._color.frames != self._depth.frames and not self._shortest:
            raise InputError(f"{self._counts}. {_KEEP_SHARED}")
        if [found[at] for at in shared] != list(range(len(shared))) or shared[0]:
            self._notices.append(f"{len(shared)} colour files are paired by name with those of {self._name}.")


def _is_numbered_afresh(color: Names, depth: Names) -> bool:
    """Whether one side was counted off as it was saved, so that equal numbers are not the same frame."""
    ours, theirs = set(color.keys), set(depth.keys)
    if not ours & theirs or ours <= theirs or theirs <= ours:
        return False
    if depth.counts_from_start:
        return len(ours) == len(theirs) or not color.first_gap()
    return color.counts_from_start and len(ours) == len(theirs) and depth.is_thinned


def _time(footage: Footage, index: int) -> Fraction:
    return footage.timestamp(index) or Fraction(0)


def _end(footage: Footage) -> Fraction:
    return _time(footage, footage.frames)


def _is_uneven(footage: Footage) -> bool:
    assert footage.rate
    return abs((_end(footage) - _time(footage, 0)) * footage.rate - footage.frames) > 0.5
