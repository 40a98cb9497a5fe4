"""The type of a parameter that is the side of a window."""

from typing import Annotated

from pydantic import AfterValidator


def _has_centre(side: int) -> int:
    if side % 2 == 0:
        raise ValueError(f"must be odd, so that it has a centre. Use {side - 1} or {side + 1}")
    return side


Odd = Annotated[int, AfterValidator(_has_centre)]
