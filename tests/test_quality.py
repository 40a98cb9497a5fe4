"""The presets against the sample room's held-out camera. Each floor is luma PSNR, about 0.2 dB under what it gets."""

import cv2
import pytest

from room_kit import ROOM, held_out_psnr, luma_of, still_job


def each_floor(name, table):
    return pytest.mark.parametrize(
        (name, "preset", "least"), [(key, *floor) for key, floors in table.items() for floor in floors.items()]
    )


@each_floor(
    "job",
    {
        "rig": {"fast": 34.9, "default": 36.3, "best": 35.3},
        "sensor": {"fast": 32.5, "default": 34.15, "best": 34.5, "paper": 31.15},
    },
)
def test_the_samples_held_out_camera_is_matched(job, preset, least):
    assert held_out_psnr(ROOM / f"{job}.yaml", preset) > least
    assert cv2.PSNR(luma_of("truth"), luma_of("middle")) < 22


@each_floor(
    "kind",
    {
        "coded": {"fast": 33.35, "default": 34.15, "best": 34.25},
        "matched": {"fast": 27.05, "default": 28.0, "best": 28.0},
        "estimated": {"fast": 31.25, "default": 31.45, "best": 31.65},
        "none": {"fast": 26.55, "default": 27.0, "best": 27.3},
    },
)
def test_the_held_out_camera_is_matched_from_imperfect_depth(kind, preset, least, tmp_path):
    assert held_out_psnr(still_job(tmp_path, kind), preset, frame=0) > least
