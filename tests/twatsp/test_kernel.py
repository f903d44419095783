"""Whatever becomes of numba's cache, a kernel gives its answer."""

import errno
import logging
import os

import numba
import pytest
from numba.core import caching

from tbds.twatsp.kernel import _say, kernel
from tests.cli.helpers import TOUR, process


def new_kernel():
    """As a new process would find it."""

    def half(value):
        return value / 2

    return kernel(half)


def fail(monkeypatch, owner, name, number):
    def call(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(owner, name, call)


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "tbds")
    _say.cache_clear()


def cut_off_the_index(folder):
    (index,) = folder.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])


def test_a_damaged_cache_is_written_anew(tmp_path, caplog):
    new_kernel()(3)
    cut_off_the_index(tmp_path)
    assert new_kernel()(3) == (again := new_kernel())(3) == 1.5
    assert again.stats.cache_hits
    assert "cannot be kept" not in caplog.text


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_is_only_a_note(number, tmp_path, monkeypatch, caplog):
    new_kernel()(3)
    cut_off_the_index(tmp_path)
    fail(monkeypatch, caching.IndexDataCacheFile, "_open_for_write", number)
    if number == errno.EROFS:
        fail(monkeypatch, type(tmp_path), "unlink", number)
    assert new_kernel()(3) == new_kernel()(3) == 1.5
    assert caplog.text.count("cannot be kept") == 1


def test_a_write_that_fails_halfway_never_brings_back_other_code(tmp_path, monkeypatch):
    new_kernel()(3)
    cut_off_the_index(tmp_path)
    with monkeypatch.context() as full_disk:
        fail(full_disk, caching.IndexDataCacheFile, "_save_data", errno.ENOSPC)
        assert new_kernel()(2.5) == 1.25
    assert new_kernel()(2.5) == 1.25


def test_without_any_writable_folder_it_says_so(monkeypatch, caplog):
    fail(monkeypatch, caching._CacheLocator, "ensure_cache_path", errno.EROFS)
    assert new_kernel()(3) == 1.5
    assert "cannot be kept (no folder is writable)" in caplog.text


@pytest.mark.parametrize("words", [("solve", TOUR), ("verify", "--method=search", "--examples=1")])
def test_without_the_compiler_a_tour_is_refused_by_name(words):
    done = process(*words, NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stdout) == (2, "")
    assert "Error: tours need numba's compiler: unset NUMBA_DISABLE_JIT" in done.stderr
