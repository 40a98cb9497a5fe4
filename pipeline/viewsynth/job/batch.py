"""A job with {name} in its outputs stands for many: one for each input file, with the files of one name together."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import cycle, product, takewhile
from pathlib import Path

from ..errors import InputError
from ..media.pack.keys import OutputSpec
from ..media.paths import Pattern, escaped, find_files, is_pipe, natural_order, shown, shown_output
from ..media.read.formats.arrays import ARRAY_SUFFIXES
from ..media.read.formats.pictures import PICTURE_SUFFIXES
from ..media.read.formats.raw import RAW_SUFFIXES
from ..media.read.stereo import stereo_of
from ..registry import Registry
from .chain import Step
from .document import Document
from .load import Job, parse_job
from .overrides import apply_keys

NAME = "{name}"

_VIDEOS = (
    ".mp4 .m4v .mov .3gp .mkv .webm .avi .nut .y4m .ts .mts .m2ts .mpg .mpeg .vob .flv .mxf .wmv .asf .ogv .dv .gif "
    ".apng .ivf .h264 .264 .h265 .265 .hevc .m2v .obu"
)
_SUFFIXES = (*PICTURE_SUFFIXES, ".dng", *ARRAY_SUFFIXES, *RAW_SUFFIXES, *_VIDEOS.split())


def is_batch(job: Job) -> bool:
    return any(NAME in Pattern(output.path).rest for output in job.outputs)


class Batch:
    """The first input's colour gives the names."""

    def __init__(self, job: Job) -> None:
        self._job, self._quilts = job, cache(_quilts_in)  # a folder is listed once, however many names there are
        for output in job.outputs:
            if NAME not in Pattern(output.path).rest:
                raise InputError(
                    f"{shown_output(output.path)}: every file of the batch would be written here. Put {NAME} in it."
                )
        for spec in job.inputs.values():
            for clip in spec.color, spec.depth:
                if clip and clip.arrays:
                    raise InputError(f"{clip.arrays.name} has no files to give {NAME} its names. Remove {NAME}.")
        self._paths = {
            (camera, part): clip.path
            for camera, spec in job.inputs.items()
            for part, clip in (("color", spec.color), ("depth", spec.depth), ("mask", spec.mask))
            if clip and clip.path and not (part == "mask" and clip.path.is_file())  # one mask may serve them all
        }
        self._files = {path: _by_name(path) for path in self._paths.values()}
        lead, *others = self._files.values()
        if len(lead) == 1 and all(path.is_file() for path in self._files):  # a batch of one needs no pairing
            self._files = {path: {name: [path] for name in lead} for path in self._files}
        elif len(lead) > 1 and (single := next(filter(Path.is_file, self._files), None)):
            raise InputError(
                f"{shown(single)} is one file, and a batch needs one for each of its {len(lead)} names. "
                f"Give a folder; or to render the pictures as one clip, remove {NAME} from the output."
            )
        # Depth and results may lie among the colour, under names of their own.
        taken = {file for name in lead for file in self._beside(name, others) if file not in lead[name]}
        self.names = sorted((name for name, files in lead.items() if set(files) - taken), key=natural_order)

    def _beside(self, name: str, others: list[dict[str, list[Path]]]) -> Iterator[Path]:
        for files in others:
            yield from files.get(name, ())
        for output in self._job.outputs:
            if any(output.path.parent in (path, path.parent) for path in self._files):
                pattern = Pattern(_named(output.path, name))
                for view in _views(output, self._job):
                    yield from self._written(output, pattern.fill(view, 0))

    def job(self, name: str, registry: Registry | None = None) -> Job:
        """The job of one name."""
        job, inputs = self._job, dict(self._job.inputs)
        document = Document(deepcopy(job.document), "", job.folder)  # a cluster's workers read this
        typed = dict(zip(job.inputs, cycle(map(str, job.document["inputs"])), strict=False))  # a film's eyes share one
        for (camera, part), path in self._paths.items():
            file = self._only_file(path, name)
            clip = getattr(inputs[camera], part).model_copy(update={"path": file})
            inputs[camera] = inputs[camera].model_copy(update={part: clip})
            apply_keys(document, ["inputs", typed[camera], part, "path"], str(file), "")
        outputs = [output.model_copy(update={"path": _named(output.path, name)}) for output in job.outputs]
        for number, output in enumerate(outputs):
            apply_keys(document, ["outputs", str(number), "path"], str(output.path), "")
        if len(job.document["inputs"]) == 1 and stereo_of(next(iter(inputs.values())).color):  # it has other cameras
            return replace(parse_job(document.data, job.folder, registry=registry), path=job.path, files=job.files)
        return replace(job, inputs=inputs, outputs=outputs, document=document.data)

    def _only_file(self, path: Path, name: str) -> Path:
        files = self._files[path].get(name, [])
        if len(files) > 1:
            raise InputError(
                f"{shown(files[0])} and {shown(files[1])} have the same name. "
                f'Rename one, or take only one kind, as in "{shown(files[0].with_stem("*"))}".'
            )
        if files:
            return files[0]
        mend, as_a_word = "Add one.", re.compile(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])")
        if alike := [files[0] for other, files in self._files[path].items() if as_a_word.search(other)]:
            pattern = alike[0].with_name(alike[0].name.replace(name, NAME, 1))
            mend = f'If {alike[0].name} is meant, give the path as "{shown(pattern)}".'
        raise InputError(f"{shown(path)} has no file with the name {name}. {mend}")

    def done(self, name: str, job: Job | None = None, frames: Callable[[], range] = lambda: range(1)) -> list[Path]:
        """A name's outputs, if they are all there. Each file appears whole, but not all at one instant.

        `job` is the name's own, and `frames` opens its inputs. Without them, only the first frame is looked for.
        """
        written: list[Path] = []
        frames = cache(frames)
        for output in self._job.outputs:
            pattern, views = Pattern(_named(output.path, name)), _views(output, job or self._job)
            numbers = frames() if pattern.numbered else range(1)
            for view, number in product(views, numbers):
                if not (files := self._written(output, pattern.fill(view, number))):
                    return []
                written += files if number == numbers[0] else []
        own = [file for files in self._files.values() for file in files.get(name, ()) if file.exists()]
        return [] if any(file.samefile(other) for file in written for other in own) else written

    def _written(self, spec: OutputSpec, path: Path) -> list[Path]:
        files = self._quilts(path.parent).get(_without_grid(path), []) if spec.layout == "quilt" else [path]
        return [file for file in files if file.is_file() and file.stat().st_size]


def _views(output: OutputSpec, job: Job) -> Sequence[str]:
    """What {view} stands for in an output's path."""
    if output.layout not in (None, "rgbd") or not Pattern(output.path).names_view:
        return [str(output.layout)]
    targets = [view for target in job.targets for view in target.names]
    is_of_sources = any(output.data in step.stage.maps for step in takewhile(_is_before_targets, job.chain))
    return output.views or (targets if targets and not is_of_sources else list(job.inputs))


def _is_before_targets(step: Step) -> bool:
    return "holes" not in step.stage.gives


def _quilts_in(folder: Path) -> dict[str, list[Path]]:
    """By the names that were asked for. A quilt's name gains its grid and shape, as in _qs8x6a0.75."""
    found: dict[str, list[Path]] = {}
    for file in folder.glob("*_qs[0-9]*"):
        found.setdefault(_without_grid(file), []).append(file)
    return found


def _without_grid(path: Path) -> str:
    return re.sub(r"_qs\d+x\d+(a[\d.]+)?$", "", path.stem) + path.suffix


def _named(path: Path, name: str) -> Path:
    pattern = Pattern(path)
    return pattern.folder / pattern.rest.replace(NAME, escaped(name))


def _by_name(path: Path) -> dict[str, list[Path]]:
    """What an input's path stands for: the files by their stems, or else whatever fits its own {name}."""
    if is_pipe(path):
        raise InputError(f"a pipe has no files to give {NAME} its names. Give a folder, or remove {NAME}.")
    pattern = Pattern(path)
    found: dict[str, list[Path]] = {}
    if NAME not in pattern.rest:
        for file in _files_at(path):
            found.setdefault(file.stem, []).append(file)
        return found
    parts = Path(pattern.rest).parts
    count = next(at for at, part in enumerate(parts, 1) if NAME in part)
    before, _, after = parts[count - 1].partition(NAME)
    wanted = re.escape(before) + "(.+)" + re.escape(after).replace(re.escape(NAME), r"\1").replace(r"\*", ".*")
    for entry in pattern.folder.glob(str(Path(*parts[: count - 1], "[!.]*"))):
        if (match := re.fullmatch(wanted, entry.name)) and (count == len(parts) or entry.is_dir()):
            rest = (part.replace(NAME, match[1]) for part in parts[count:])
            found.setdefault(match[1], []).append(entry.joinpath(*rest))
    if not found:
        raise InputError(f"{shown(path)}: no file fits this pattern. Check the folder, and the text around {NAME}.")
    return found


def _files_at(path: Path) -> list[Path]:
    """The pictures and videos of a folder, or those that a pattern fits."""
    pattern = Pattern(path)
    if pattern.numbered and not path.exists() and (numbered := pattern.existing()):
        return list(numbered.values())
    if path.is_file():
        return [path]
    files = sorted(path.iterdir()) if path.is_dir() else find_files(path, _SUFFIXES)
    files = [file for file in files if file.suffix.lower() in _SUFFIXES and file.name[0] != "." and not file.is_dir()]
    if not files:
        raise InputError(f"{shown(path)} has no pictures or videos in it. Give a folder that has.")
    return files
