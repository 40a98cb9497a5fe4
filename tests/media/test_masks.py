import cv2
import numpy as np
import pytest

import viewsynth

GRAY = np.full((24, 32, 3), 90, np.uint8)


def masks(folder, mask, frames=3):
    for index in range(frames):
        cv2.imwrite(str(folder / f"c{index}.png"), GRAY)
    job = {"inputs": {"a": {"color": str(folder / "c%d.png"), "mask": str(folder / mask)}}, "chain": []}
    return [frame.views[0].mask for frame in viewsynth.frames(job)]


@pytest.mark.parametrize(("name", "level", "shrink"), [("m.png", 1, 1), ("m.png", 255, 2), ("m.jpg", 255, 1)])
def test_one_picture_masks_every_frame(tmp_path, name, level, shrink):
    usable = np.ones((24, 32), bool)
    usable[4:10, 6:20] = False
    cv2.imwrite(str(tmp_path / name), usable[::shrink, ::shrink] * np.uint8(level))
    found = masks(tmp_path, name)
    assert len(found) == 3
    assert all(mask.dtype == bool and np.array_equal(mask, usable) for mask in found)


def test_numbered_masks_go_frame_by_frame(tmp_path):
    for index in range(3):
        cv2.imwrite(str(tmp_path / f"m{index}.png"), np.tile(np.arange(32) > index, (24, 1)) * np.uint8(255))
    assert [(~mask[0]).sum() for mask in masks(tmp_path, "m%d.png")] == [1, 2, 3]
    with pytest.raises(viewsynth.InputError, match="the mask has 3 frames, too few"):
        masks(tmp_path, "m%d.png", frames=4)


def test_a_mask_of_another_shape_is_refused(tmp_path):
    cv2.imwrite(str(tmp_path / "m.png"), GRAY[:, :16])
    with pytest.raises(viewsynth.InputError, match="the mask is 16x24 and the colour is 32x24"):
        masks(tmp_path, "m.png")
