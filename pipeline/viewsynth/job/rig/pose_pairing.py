"""Which pose goes with which frame: by name, by time, by number, or else in order."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import PurePath, PurePosixPath

import numpy as np

from ...errors import STOP_AT_SHORTER, InputError, setting
from ...limits import ENDLESS
from ...media.read.timing.timeline import Timeline
from .pose_files import Blend, Poses, in_seconds

_STAMP = re.compile(r"\d+\.\d+|\d{10,}")  # a file named after its time, as in TUM RGB-D and EuRoC
_LEAST_CLOCK = 1e9  # whole numbers below this may count frames; above it they are a clock's ticks
_LATEST_FIRST_POSE = 1000  # seconds into a clip; a later one is on a clock of its own
_MOST_CHECKED = 200_000  # frames; a stream has no end


@dataclass(frozen=True)
class Pairing:
    count: int  # how many frames, from the first, have a pose
    blend: Callable[[int], Blend]  # the pose of a frame
    notice: str = ""
    mend: str = STOP_AT_SHORTER  # for a count that is not the clip's


def pair_with_output(poses: Poses, rate: Fraction, is_video: bool) -> Pairing:
    """For a target: a frame for each pose, unless the job gives the poses a rate."""
    start, last = poses.spec.start or 0, len(poses.positions) - 1
    step = poses.spec.rate / rate if poses.spec.rate else 1
    notice = ""
    if is_video and poses.times is not None and not poses.spec.rate and not _are_whole(poses.times):
        own = 1 / np.median(np.diff(poses.times))
        if abs(own / rate - 1) > 0.02:
            notice = (
                f"has {own:.4g} poses a second, and each makes one frame at {float(rate):.4g} a second. "
                f"To move at its own speed, give the poses rate: {own:.4g}."
            )

    def blend(index: int) -> Blend:
        whole, share = divmod(start + index * step, 1)
        return min(whole, last), min(whole + 1, last), float(share)

    return Pairing(max((last - start) // step + 1, 0), blend, notice)


def pair_with_input(poses: Poses, clip: Timeline) -> Pairing:
    if pairing := _by_name(poses, clip):
        return pairing
    if poses.is_rig:
        raise InputError("holds the images of several cameras. Name the pictures as it does, or give each a file.")
    if (poses.spec.start or 0) >= len(poses.positions):
        return _in_order(poses, clip)
    if poses.spec.rate:
        return _by_rate(poses, clip, float(poses.spec.rate))
    if poses.names and (poses.times is None or not poses.names_pictures):
        return _by_number(poses, clip) or _in_order(poses, clip)
    return (poses.times is not None and _by_time(poses, poses.times, clip)) or _in_order(poses, clip)


def _in_order(poses: Poses, clip: Timeline) -> Pairing:
    given, total = poses.spec.start, len(poses.positions)
    first = clip.number(0) if given is None else given
    notice = ""
    if given is None and clip.total not in (total, ENDLESS):
        notice = f"its {total} poses are paired in order with {clip.total} frames, as if they had the same rate."
    mend = (
        "If the poses were taken at another rate, give them that rate. If there is one for every frame, and one list "
        f"only ends early, add {setting('length', 'shortest')}."
    )
    return Pairing(max(total - first, 0), lambda index: (min(first + index, total - 1), 0, 0.0), notice, mend)


def _by_name(poses: Poses, clip: Timeline) -> Pairing | None:
    """Of poses with a picture's name, in any ending, the one that has most of its folders too."""
    if not poses.names_pictures:  # a name is then that of the pose's own file, which may be numbered in another way
        return None
    by_stem = defaultdict(list)
    for place, name in enumerate(poses.names):
        path = PurePosixPath(name)
        for stem in {path.stem, path.name}:
            by_stem[stem].append((path.parent.parts, place))
    found = {}
    for number, file in enumerate(clip.files):
        fits = sorted((_shared_folders(folders, file), place) for folders, place in by_stem.get(file.stem, ()))
        if len(fits) > 1 and fits[-1][0] == fits[-2][0]:
            twins = " and ".join(poses.names[place] for _, place in fits[-2:])
            raise InputError(f"{twins} both fit {file.name}. Keep the pictures in the folders that the poses name.")
        if fits:
            found[number] = fits[-1]
    # Where this camera's pose is missing, another camera's of the same name must not stand in.
    best = max((shared for shared, _ in found.values()), default=0)
    own = {number: place for number, (shared, place) in found.items() if shared == best}
    return _along(np.array(list(own)), clip.number, clip, poses=list(own.values())) if own else None


def _shared_folders(folders: Sequence[str], file: PurePath) -> int:
    pairs = list(zip(reversed(folders), reversed(file.parent.parts), strict=False))
    return next((count for count, (one, other) in enumerate(pairs) if one != other), len(pairs))


def _by_number(poses: Poses, clip: Timeline) -> Pairing | None:
    """By the numbers in the poses' names, which show where an image was skipped."""
    numbers = _numbers(poses.names)
    return None if numbers is None else _along_numbers(poses, numbers, clip)


def _along_numbers(poses: Poses, numbers: np.ndarray, clip: Timeline) -> Pairing | None:
    """None where they say no more than the order does."""
    start = poses.spec.start
    pictures, is_even = _numbers([file.name for file in clip.files]), len(set(np.diff(numbers))) <= 1
    if start is not None:
        if is_even or len(numbers) - start == len(clip.used):
            return None
        return _along(numbers, lambda index: numbers[start] + clip.number(index) - clip.number(0), clip)
    if pictures is not None:
        if np.array_equal(np.diff(pictures), np.diff(numbers)):  # renumbered
            return None
        if 2 * np.isin(numbers, pictures).sum() >= min(len(numbers), len(pictures)):
            return _along(numbers, lambda index: pictures[clip.number(index)], clip)
    if len(numbers) == clip.total:
        return None
    # Frames taken from a video are numbered from 0 or from 1, and only a pose at one of its ends tells which.
    base = 0 if numbers[0] == 0 else 1 if numbers[-1] == clip.total else None
    if base is None or pictures is not None:
        if is_even and len(numbers) > clip.total:  # to be refused as a list of another length
            return None
        raise InputError(
            f"has {len(numbers)} poses, numbered {numbers[0]:.15g} to {numbers[-1]:.15g}, and nothing says which "
            "frames those are. Give the pictures of those numbers as the colour, or give the poses a rate; or "
            "if the numbers count frames and the first pose is the first frame's, give the poses start: 0."
        )
    if numbers[-1] == len(numbers) - 1:  # none is skipped
        return None
    return _along(numbers - base, clip.number, clip)


def _numbers(names: Sequence[str]) -> np.ndarray | None:
    """The last number in each name, if they rise."""
    found = [re.findall(r"\d+\.\d+|\d{1,30}", PurePosixPath(name).stem) for name in names]
    if not found or not all(found):
        return None
    numbers = np.array([float(each[-1]) for each in found])
    return numbers if (np.diff(numbers) > 0).all() else None


def _by_rate(poses: Poses, clip: Timeline, rate: float) -> Pairing:
    if not (seconds := clip.seconds):
        raise InputError("has a rate, but the frames have none. Give the colour its rate.")
    steps = _numbers(poses.names)
    steps = np.arange(len(poses.positions)) if steps is None else steps - min(steps[0], 1)
    origin = 0 if poses.spec.start is None else steps[poses.spec.start] / rate - seconds(clip.number(0))
    return _along(steps / rate, lambda index: origin + seconds(clip.number(index)), clip, seconds(1) / 2)


def _by_time(poses: Poses, times: np.ndarray, clip: Timeline) -> Pairing | None:
    start, seconds = poses.spec.start, clip.seconds
    if clip.stamps or (clip.files and all(_STAMP.fullmatch(file.stem) for file in clip.files)):
        stamps = in_seconds(np.array([*clip.stamps] if clip.stamps else [file.stem for file in clip.files], float))
        if stamps[0] <= times[-1] and times[0] <= stamps[-1]:
            slack = np.median(np.diff(stamps if len(stamps) > 1 else times))
            return _along(times, lambda index: stamps[clip.number(index)], clip, slack)
        if seconds is None:
            seconds = (stamps - stamps[0]).item
    length = seconds(clip.total - 1) if seconds and clip.total != ENDLESS else np.inf
    if clip.total == 1 or len(times) - (start or 0) == (clip.total if start is None else len(clip.used)):
        # A pose for each frame: a clip is often encoded at another rate than it was taken at.
        span = times[-1] - times[0]
        if start is not None or _are_whole(times) or not 0 < length < np.inf or abs(span / length - 1) < 0.02:
            return None
        notice = (
            f"has a pose for each frame, so they are paired in order, though they span {span:.3g} s and the frames "
            f"{length:.3g} s. To go by time, give the poses their rate."
        )
        return replace(_in_order(poses, clip), notice=notice)
    # Some trackers write frame numbers in place of times. Whole seconds would span the clip's length, not its count.
    if _are_whole(times) and (length == np.inf or (times[-1] - times[0]) ** 2 > length * clip.total):
        return _along_numbers(poses, times, clip)
    if seconds is None:
        if start is not None:
            return None
        raise InputError(
            f"has {len(times)} timed poses for {clip.total} frames that have no times. Give the colour its rate; "
            "or if they are the frames' own, in order from the first, give the poses start: 0."
        )
    notice, origin = "", 0.0
    if start is not None:
        origin = times[start] - seconds(clip.number(0))
    elif times[0] > min(length, _LATEST_FIRST_POSE) or times[-1] < 0:
        origin, notice = times[0], "its clock is not the clip's, so its first pose is taken to be at the first frame."
    pairing = _along(times, lambda index: origin + seconds(clip.number(index)), clip, seconds(1) / 2)
    return replace(pairing, notice=f"{notice} {pairing.notice}".strip())


def _along(
    keys: np.ndarray, key_of: Callable[[int], float], clip: Timeline, slack: float = 0, poses: Sequence[int] = ()
) -> Pairing:
    """Poses and frames on one scale, of time or of number. `keys` are those of `poses`, or else of all the poses."""
    frames, poses = range(len(clip.used)), poses or range(len(keys))
    if early := bisect_left(frames, keys[0] - slack, key=key_of):
        if early == len(frames):
            raise InputError("has no pose until after the last frame. Check that it belongs to this clip.")
        raise InputError(
            f"has no pose for the first {early} frame{'s' * (early > 1)}. "
            f"To begin at the first that has one, give the colour and its depth start: {clip.number(early)}."
        )
    count = bisect_right(frames, keys[-1] + slack, key=key_of)
    if not count:
        raise InputError("has no pose after the start of the clip. Check that it belongs to this clip.")
    ranks = np.arange(len(keys))

    def blend(index: int) -> Blend:
        rank, share = divmod(float(np.interp(key_of(index), keys, ranks)), 1)
        return poses[int(rank)], poses[min(int(rank) + 1, len(keys) - 1)], share

    # A frame is said to lack a pose when none is within half a frame of it.
    wanted = np.array([key_of(index) for index in range(min(count, _MOST_CHECKED))])
    nearest = keys[np.rint(np.interp(wanted, keys, ranks)).astype(int)]
    lacking = np.flatnonzero(np.abs(nearest - wanted) > slack + 1e-6)
    if not lacking.size:
        return Pairing(count, blend)
    number = clip.number(int(lacking[0]))
    first = clip.files[number].name if clip.files else f"frame {number}"
    others = f" and {lacking.size - 1} more frame{'s' * (lacking.size > 2)}" * (lacking.size > 1)
    return Pairing(count, blend, f"has no pose for {first}{others}, so the poses on either side are interpolated.")


def _are_whole(times: np.ndarray) -> bool:
    return bool((times == np.rint(times)).all() and times[-1] < _LEAST_CLOCK)
