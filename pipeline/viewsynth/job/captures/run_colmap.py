"""A program: calibrates FOLDER/images with pycolmap, and writes the largest model to FOLDER/sparse.

FOLDER/lenses.json lists, for each lens, its size, its focal length or else 0, and its images.
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pycolmap

_FEATURES, _FEATURE_SIDE = 4096, 1280  # fewer than COLMAP takes, since matching grows with their square
_MOST_MATCHED_IN_FULL = 100  # pictures; more are matched with those near them in order
_FIRST_ANGLES = 16.0, 3.0  # degrees between the first pair's rays: COLMAP's own, and then one for a short walk


def _show(step: str, done: int, total: int) -> None:
    print("progress", step, done, total, sep="\t", flush=True)


def _find_features(database: Path, folder: Path) -> int:
    lenses = json.loads((folder / "lenses.json").read_text(encoding="utf-8"))
    done, total = 0, sum(len(images) for *_, images in lenses)
    options = pycolmap.FeatureExtractionOptions(max_image_size=_FEATURE_SIDE)
    options.sift.max_num_features = _FEATURES
    for (width, height), focal, images in lenses:
        _show("finding features in", done, total)
        reader = pycolmap.ImageReaderOptions(camera_params=f"{focal},{width / 2},{height / 2},0" if focal else "")
        pycolmap.extract_features(
            database,
            folder / "images",
            images,
            pycolmap.CameraMode.SINGLE,
            reader_options=reader,
            extraction_options=options,
        )
        done += len(images)
    return total


def _place(database: Path, folder: Path, total: int, angle: float) -> "pycolmap.Reconstruction | None":
    options = pycolmap.IncrementalPipelineOptions(min_model_size=2, extract_colors=False, random_seed=0)
    options.mapper.init_min_tri_angle = angle
    options.triangulation.ignore_two_view_tracks = total > 3
    placed = 0

    def count(more: int) -> None:
        nonlocal placed
        placed += more
        _show("placing", min(placed, total), total)

    count(0)
    models = pycolmap.incremental_mapping(
        database,
        folder / "images",
        database.parent,
        options,
        initial_image_pair_callback=lambda: count(2 - placed),
        next_image_callback=lambda: count(1),
    )
    return max(models.values(), key=lambda model: model.num_reg_images(), default=None)


def main(folder: Path) -> None:
    pycolmap.logging.logtostderr = True  # and so to no file
    pycolmap.logging.minloglevel = 2
    with TemporaryDirectory(dir=folder) as work:
        database = Path(work, "database.db")
        total = _find_features(database, folder)
        _show("matching", 0, total)
        (pycolmap.match_exhaustive if total <= _MOST_MATCHED_IN_FULL else pycolmap.match_sequential)(database)
        for angle in _FIRST_ANGLES:
            if (model := _place(database, folder, total, angle)) and model.num_reg_images() > 1:
                (folder / "sparse").mkdir()
                model.write(folder / "sparse")
                return


if __name__ == "__main__":
    main(Path(sys.argv[1]))
