"""A tour stays among the cameras, evenly and level, whatever their layout and whichever way is up."""

import numpy as np
import pytest

import viewsynth
from viewsynth import Camera, InputError
from viewsynth.job import Rig, SourceFacts, parse_job

SIZE = 64, 48
UP = np.array([0.0, 0.0, 1.0])


def looking(position, ahead, up=UP):
    ahead = np.divide(ahead, np.linalg.norm(ahead))
    right = np.cross(ahead, up) / np.linalg.norm(np.cross(ahead, up))
    return Camera(SIZE, Camera.from_fov(SIZE).K, np.array([right, np.cross(ahead, right), ahead]), position)


def round_origin(degrees, heights):
    places = [(3 * np.cos(a), 3 * np.sin(a), z) for z in heights for a in np.radians(degrees)]
    return [looking(place, np.negative(place)) for place in places]


LAYOUTS = {
    "pair": [looking((x, 0, 0), (0, 1, 0)) for x in (0, 1)],
    "row": [looking((x, 0, 0), (0, 1, -0.3)) for x in (3, 0, 5, 1, 4, 2, 6)],
    "column": [looking((0, 0, z), (0, 1, 0)) for z in range(5)],
    "grid": [looking((x, 0, z), (0, 1, 0)) for x in range(5) for z in range(4)],
    "two rows on an arc": round_origin(range(0, 100, 10), (0.5, 1.1)),
    "most of a circle": round_origin(range(0, 250, 15), (1,)),
    "ring": round_origin(range(0, 360, 30), (2,)),
    "two rings": round_origin(range(0, 360, 15), (1, 2)),
    "walk": [looking((t, 2 * np.sin(t / 3), 0), (1, np.cos(t / 3) * 2 / 3, 0)) for t in np.arange(0, 15, 0.5)],
}


def rig_of(cameras, targets, **more):
    listed = {
        f"c{n}": {"position": c.position.tolist(), "rotation": c.rotation.tolist()} for n, c in enumerate(cameras)
    }
    job = {"cameras": listed | more, "inputs": {name: {"color": f"{name}.png"} for name in listed}, "targets": targets}
    facts = SourceFacts(SIZE, 1, None, None, lambda *_: (0.1, 0.5))
    return Rig(parse_job(job, "."), dict.fromkeys(listed, facts))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_tour_is_an_even_level_loop_near_the_cameras(layout):
    cameras = LAYOUTS[layout]
    rig = rig_of(cameras, [{"sweep": "tour"}])
    assert rig.frames == 240 and rig.gauges == [None]
    tour = [rig.targets(index)["sweep"] for index in range(241)]
    places, real = (np.array([camera.position for camera in each]) for each in (tour, cameras))
    steps = np.diff(places, axis=0)
    speeds = np.linalg.norm(steps, axis=1)
    assert tour[0] == tour[240] and speeds.max() < 1.03 * speeds.min()
    assert (np.sum(steps[1:] * steps[:-1], axis=1) / speeds[1:] / speeds[:-1]).min() > np.cos(np.radians(30))
    assert max(abs(camera.rotation[0] @ UP) for camera in tour) < 1e-6 and tour[0].rotation[1] @ UP < 0
    apart = np.linalg.norm(places[:, None] - real, axis=2)
    spacing = np.sort(np.linalg.norm(real[:, None] - real, axis=2))[:, 1].max()
    assert apart.min(1).max() < 0.95 * spacing
    assert min(a.rotation[2] @ cameras[n].rotation[2] for a, n in zip(tour, apart.argmin(1), strict=True)) > 0.95
    longest = np.ptp(real, axis=0).argmax()
    covered = np.ptp(places[:, longest]) / np.ptp(real[:, longest])
    assert 0.6 < covered < (1.01 if layout in ("ring", "two rings", "most of a circle") else 0.85)


def test_the_eyes_of_a_stereo_tour_stand_either_side_of_it():
    rig = rig_of(
        LAYOUTS["grid"],
        [{"sweep": {"motion": "tour", "period": 9}}, {"stereo": {"sweep": "tour", "period": 9, "baseline": 0.2}}],
    )
    middle, left, right = rig.targets(4).values()
    assert rig.frames == 9 and np.allclose(left.position, middle.position - [0.1, 0, 0])
    assert np.allclose(right.position, middle.position + np.array([0.1, 0, 0]))


def test_a_tour_needs_cameras_that_stand_apart():
    with pytest.raises(InputError, match=r"all stand in one .* Give scene, or sweep='orbit'"):
        viewsynth.render(np.zeros((8, 8, 3), np.uint8), np.eye(8, dtype=np.uint8), sweep="tour")
    with pytest.raises(InputError, match="scene finds its own pictures and depth, so color has no meaning"):
        viewsynth.render("photo.png", scene="photos")


@pytest.mark.parametrize("up", [(0, 0, 1), (0, -1, 0), (0, 1, 0), (-1, 0, 0), (0.6, 0, 0.8)])
@pytest.mark.parametrize("height", [0, 1.5, 5])
def test_look_at_takes_up_from_the_cameras(up, height):
    up = np.array(up, float)
    across = np.cross(up, [1, 2, 3]) / np.linalg.norm(np.cross(up, [1, 2, 3]))
    places = [3 * np.cos(a) * across + 3 * np.sin(a) * np.cross(up, across) + height * up for a in range(6)]
    key = {"position": (2 * across + up).tolist(), "look_at": [0, 0, 0]}
    path = {"path": [key | {"frame": 0}, key | {"frame": 4, "position": places[1].tolist()}]}
    rig = rig_of([looking(place, -place, up) for place in places], ["virtual", path], virtual=key)
    for camera in rig.targets(2).values():
        assert np.allclose(camera.rotation, looking(camera.position, -camera.position, up).rotation, atol=0.01)
