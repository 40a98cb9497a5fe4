"""A kernel is compiled once, and again when anything in it has changed."""

import importlib
import os
import sys
import tempfile
import threading

import numba
import pytest

from viewsynth import kernels
from viewsynth.file_lock import try_lock

CALLEE = "from viewsynth import kernel\nfrom kept_constant import STEP\n@kernel\ndef inner(x):\n    return x {} STEP\n"
CALLERS = {
    "name": "import viewsynth as v\nfrom kept_callee import inner\n@v.kernel\ndef outer(x):\n    return inner(x)\n",
    "module": "import kept_callee, viewsynth\n@viewsynth.kernel\ndef outer(x):\n    return kept_callee.inner(x)\n",
}


@pytest.fixture
def compiles(monkeypatch):
    """One entry for each kernel compiled."""
    heard = []
    monkeypatch.setattr(kernels, "compile_listeners", [heard.append])
    return heard


@pytest.fixture
def install(tmp_path, monkeypatch, compiles):
    """Writes three modules and imports them afresh, as a later run would. Only those that differ are touched."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def install(step=2, operator="+", by="name"):
        sources = {"constant": f"STEP = {step}\n", "callee": CALLEE.format(operator), "caller": CALLERS[by]}
        for name, source in sources.items():
            path = tmp_path / f"kept_{name}.py"
            if not path.exists() or path.read_text() != source:
                path.write_text(source)
            sys.modules.pop(path.stem, None)
        importlib.invalidate_caches()
        compiles.clear()
        return importlib.import_module("kept_caller").outer

    return install


def test_a_later_run_compiles_nothing(install, compiles):
    assert install()(5) == 7 and compiles == [True, True]
    assert install()(5) == 7 and not compiles


@pytest.mark.parametrize("by", CALLERS)
def test_an_upgrade_to_a_callee_or_a_constant_in_another_file_reaches_the_caller(install, tmp_path, by):
    assert install(by=by)(5) == 7
    assert install(operator="*", by=by)(5) == 10
    assert install(step=3, operator="*", by=by)(5) == 15
    assert len(list(tmp_path.glob("cache/*/*"))) == 2, "what is out of date is removed"


def test_a_change_anywhere_in_a_callees_file_compiles_the_caller_again(install, compiles):
    """The file may register overloads, which the caller uses without naming them."""
    install(operator="+")(5)
    assert install(operator="+ ")(5) == 7 and len(compiles) == 2


def test_each_type_keeps_its_own_code(install, compiles):
    assert (install()(5), install()(0.5)) == (7, 2.5)
    assert (install()(0.5), install()(5)) == (2.5, 7) and not compiles


def test_a_damaged_file_is_compiled_again(install, tmp_path):
    install()(5)
    for file in tmp_path.glob("cache/*/*"):
        file.write_bytes(file.read_bytes()[:100])
    assert install()(5) == 7


def test_a_block_of_zeros_in_the_machine_code_is_compiled_again(install, tmp_path):
    """As a power cut leaves it. The file still unpickles."""
    install()(5)
    (file,) = tmp_path.glob("cache/*/*outer*")
    whole = file.read_bytes()
    start = len(whole) // 8
    file.write_bytes(whole[:start] + bytes(1024) + whole[start + 1024 :])
    outer = install()
    assert outer(5) == 7 and outer.stats.cache_misses
    outer = install()
    assert outer(5) == 7 and not outer.stats.cache_misses, "the file was mended"


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.delattr("numba.core.caching.CompileResultCacheImpl"),
        lambda patch: patch.delattr("numba.core.codegen.JITCodeLibrary"),
        lambda patch: patch.setattr(numba.core.caching.Cache, "_index_key", lambda self, a, b, c=None: (a, c)),
    ],
)
def test_numbas_own_cache_serves_when_its_private_classes_change(install, tmp_path, monkeypatch, change):
    for module in "cache", "compiler":
        monkeypatch.delitem(sys.modules, f"viewsynth.kernels.{module}", raising=False)
    change(monkeypatch)
    assert install()(5) == 7 and list(tmp_path.glob("cache/*/*outer*.nbi"))
    outer = install()
    assert outer(5) == 7 and outer.stats.cache_hits


def test_a_kernel_that_another_is_compiling_is_waited_for_and_loaded(install, tmp_path):
    install()(5)
    (file,) = tmp_path.glob("cache/*/*outer*")
    aside = file.rename(tmp_path / "aside")
    lock = os.open(file.with_suffix(".lock"), os.O_RDWR | os.O_CREAT)
    assert try_lock(lock)
    other = threading.Timer(0.3, lambda: (aside.rename(file), os.close(lock)))
    outer = install()
    other.start()
    assert outer(5) == 7 and not outer.stats.cache_misses
    other.join()


@pytest.mark.parametrize("is_any_writable", [True, False])
def test_a_cache_that_cannot_be_written_is_still_read(install, compiles, monkeypatch, is_any_writable):
    """As in a container that runs as another user than built it."""
    install()(5)
    usual = tempfile.TemporaryFile

    def refusing(dir):
        if dir.startswith(numba.config.CACHE_DIR) or not is_any_writable:
            raise PermissionError
        return usual(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refusing)
    assert install()(5) == 7 and not compiles
    assert install()(0.5) == 2.5 and compiles == [is_any_writable] * 2


def test_a_kernel_with_no_file_runs_and_says_that_it_is_not_kept(compiles):
    assert kernels.kernel(eval("lambda x: x + 1"))(1) == 2 and compiles == [False]
