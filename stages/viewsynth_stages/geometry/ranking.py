"""How much say each source has in a target (Buehler and others 2001).

A source's weight falls with its distance from the target, and reaches zero as another takes its place among the few
that are used. So nothing pops when a moving camera changes its sources.
"""

from functools import lru_cache

import numpy as np

from viewsynth import Camera


def source_weights(sources: tuple[Camera, ...], target: Camera, most: int) -> np.ndarray:
    """They sum to 1, and no more than `most` are above 0."""
    places, axes, fields = _stands(sources)
    offsets = (places - target.position) @ target.rotation.T
    distances = np.linalg.norm(offsets, axis=1)
    if len(sources) > min(most, 2):
        # One that looks elsewhere is as good as far away, wherever it stands.
        spacing = np.sort(distances)[min(most, len(sources) - 1)]
        turns = np.arccos(np.clip(axes @ target.rotation[2], -1, 1)) / (fields + _stands((target,))[2])
        distances = np.hypot(distances, spacing * np.tan(np.minimum(turns, 0.99) * np.pi / 2) ** 2)
    distances = distances + 1e-9 * (distances.max() or 1) * (1 + np.arange(len(sources)))  # which settles ties
    weights = 1 / distances
    if len(sources) > most:
        weights *= np.maximum(1 - distances / np.sort(distances)[most], 0)
    return np.asarray(weights / weights.sum())


@lru_cache(maxsize=16)
def source_shares(sources: tuple[Camera, ...], targets: tuple[Camera, ...], most: int) -> np.ndarray:
    """Each source's mean weight in the targets. With none, all have the same."""
    if not targets:
        return np.ones(len(sources))
    return np.asarray(np.mean([source_weights(sources, target, most) for target in targets], axis=0))


@lru_cache(maxsize=16)
def _stands(cameras: tuple[Camera, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their places, their axes, and about half the angles that they see."""
    fields = [
        np.arctan(max(camera.size) / 2 / camera.K[0, 0]) if camera.projection == "perspective" else np.inf
        for camera in cameras
    ]
    return (
        np.array([each.position for each in cameras]),
        np.array([each.rotation[2] for each in cameras]),
        np.array(fields),
    )
