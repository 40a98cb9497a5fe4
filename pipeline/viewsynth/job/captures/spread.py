"""A few views that stand for many."""

import numpy as np


def well_spread(rotations: np.ndarray, positions: np.ndarray, most: int, least_gap: float = 0) -> list[int]:
    """Each view in turn is the one farthest from those before it, in place and direction (Gonzalez 1985).

    None is nearer to another than `least_gap`, as a share of the widest gap. They are returned in their own order.
    """
    # A turn of one radian counts as much as crossing all the ground that the cameras cover.
    extent = float(np.linalg.norm(np.ptp(positions, axis=0))) or 1.0
    poses = np.hstack([positions / extent, rotations[:, 2]])
    chosen = [int(np.linalg.norm(poses - poses.mean(0), axis=1).argmax())]
    gaps = np.linalg.norm(poses - poses[chosen[0]], axis=1)
    least = least_gap * gaps.max()
    while len(chosen) < most and gaps.max() > least:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(poses - poses[chosen[-1]], axis=1))
    return sorted(chosen)
