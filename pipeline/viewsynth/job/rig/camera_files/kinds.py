"""Which kind a camera file is, by its contents."""

import math
import re
from pathlib import Path

from ....errors import InputError
from ...text import is_file, is_number, read_text, rows
from .entry import unknown_kind
from .tables import has_record, without_separators

# A lens with its model's name, or an image's nine numbers and file name.
_COLMAP_LINE = re.compile(
    r"(?mi)^ *\d+ +(\w*(PINHOLE|RADIAL|OPENCV|FISHEYE|FOV|DIVISION|EUCM|EQUIRECTANGULAR)"
    r"|([-+.\de]+ +){7}\d+ +.*\.[a-z]{3})"
)
_KITTI_LINE = re.compile(r"(?m)^ *P(_rect_0)?\d:? +[-+.\d]")
_MIV_KEY = re.compile(r'"(Resolution|Projection|Position|Content_name)"')


def kind_and_text(path: Path, given: str | None) -> tuple[str, str]:
    """A binary file has no text."""
    suffix = path.suffix.lower()
    if suffix == ".npy" and given in (None, "llff"):
        return "llff", ""
    if suffix == ".bin" and (given == "colmap" or (not given and re.search("(?i)cameras|images", path.stem))):
        return "colmap", ""
    try:
        text = read_text(path)
    except InputError:
        if given or not is_file(path) or suffix in (".txt", ".cfg", ".csv", ".json", ".yml", ".yaml", ".xml"):
            raise
        raise unknown_kind(path) from None
    if not text.strip():
        raise InputError(f"{path}: is empty. Give a file of cameras.")
    if not (kind := given or _kind(text, path)):
        raise unknown_kind(path)
    return kind, text


def _kind(text: str, path: Path) -> str | None:
    start, suffix = text.lstrip()[0], path.suffix.lower()
    if start == "[" and suffix == ".json":
        return None
    if start == "{" or suffix == ".json":
        if '"transform_matrix"' in text:
            return "nerfstudio"
        return "miv" if '"cameras"' in text and _MIV_KEY.search(text) else "opencv"
    if all(re.search(rf"(?m)^ *{key} *:", text) for key in ("intrinsics", "(camera|distortion)_model")):
        return "euroc"
    if start in ("%", "<") or suffix in (".yml", ".yaml"):
        return "opencv"
    if _COLMAP_LINE.search(text):
        return "colmap"
    if re.search(r"(?i)\bcam0\s*=", text):
        return "middlebury"
    if _KITTI_LINE.search(text):
        return "kitti"
    return "pincam" if suffix == ".pincam" else _kind_of_table(text, path)


def _kind_of_table(text: str, path: Path) -> str | None:
    table = [
        [word.replace(",", ".").replace("\u2212", "-") for word in words] for _, words in rows(without_separators(text))
    ]
    words, widths = [word for row in table for word in row], set(map(len, table))
    if not all(map(is_number, words)):
        return "vsrs" if has_record(words) else None
    if len(table) == 1 and len(words) == 6 and float(words[1]) > 1:  # a height, and no first frame
        return "pincam"
    spans = [row[1:3] for row in table if len(row) > 2]
    if widths & {6, 8} and widths <= {2, 6, 7, 8} and all(word.isdigit() for span in spans for word in span):
        is_trajectory = widths == {8} and all(abs(math.hypot(*map(float, row[4:])) - 1) < 0.02 for row in table)
        return None if is_trajectory else "htm"
    if len(words) in (9, 16) or widths == {len(words)} == {4} or (len(words) < 9 and widths <= {2, 3} and words):
        return "matrix"
    if not has_record(words):
        return None
    if not path.name.lower().startswith("calibparams"):
        raise InputError(
            f"{path}: could be an MSR file or a VSRS file with numbers for names, and they differ in meaning. "
            "Say which, as in file: {path: ..., format: msr}."
        )
    return "msr"
