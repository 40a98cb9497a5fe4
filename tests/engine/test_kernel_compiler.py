import numba
import numpy as np

from viewsynth import kernel
from viewsynth.kernels.compiler import compiler_for
from viewsynth.kernels.subroutine import subroutine


@subroutine
def clipped(value):
    return min(max(value, 2), 5)


def sum_clipped(values):
    kept = np.empty(len(values), np.int64)
    for n in range(len(values)):
        kept[n] = clipped(values[n])
    return kept.sum()


def test_a_helper_that_took_the_short_way_still_serves_any_other_function(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))  # so that they are compiled, and not loaded

    def built_in(values):
        return clipped(values[0]) + len(np.empty(len(values), np.int64))

    built_in.__module__ = "viewsynth_stages.example"
    values = np.array([9, 1, 3])
    assert kernel(built_in)(values) == 5 + 3
    assert kernel(sum_clipped)(values) == numba.njit(sum_clipped)(values) == 5 + 2 + 3


def test_plugins_and_untried_versions_of_numba_take_the_usual_way(monkeypatch):
    usual = numba.core.compiler.Compiler
    assert compiler_for(sum_clipped) is usual
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(0, 61)))
    assert compiler_for(kernel) is not usual
    monkeypatch.setattr(numba, "version_info", numba.version_info._replace(short=(0, 999)))
    assert compiler_for(kernel) is usual
