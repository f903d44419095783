import errno
import os
import resource

import pytest

from tbds.campaign import read_rows
from tbds.campaign.store import open_store
from tbds.errors import InputError, InputWarning, TbdsError
from tbds.result import Progress, Statistics
from tests.campaign.helpers import row

ROWS = [
    row("Zürich", statistics=Statistics(cuts={"lifted": 2}, history=(Progress(0.1, None, 3.0),))),
    row("b"),
]


def save(path):
    with open_store(path) as store:
        for item in ROWS:
            if item.key not in store.rows:
                store.add(item)
    return path


def test_a_file_cut_off_at_any_byte_resumes_to_every_row_once(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    path = save(tmp_path / "runs.jsonl")
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert save(path).read_bytes() == whole
    assert read_rows(path) == ROWS


def test_reading_leaves_out_a_torn_row(tmp_path):
    path = save(tmp_path / "runs.jsonl")
    path.write_bytes(path.read_bytes()[:-30])
    assert read_rows(path) == ROWS[:1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "my notes", "not a campaign file"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer"),
        (lambda text: text.replace('"optimal"', '"fine"'), "line 2: status"),
        (lambda text: text + text.splitlines()[-1], "line 4 repeats BD on b"),
    ],
)
def test_a_file_that_is_not_understood_is_left_alone(tmp_path, change, message):
    path = save(tmp_path / "runs.jsonl")
    text = change(path.read_text())
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        save(path)
    assert path.read_text() == text


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_two_campaigns_cannot_share_a_file_under_any_name(tmp_path, link):
    with open_store(path := tmp_path / "runs.jsonl"):
        link(path, other := tmp_path / "other.jsonl")
        for name in (path, other):
            with pytest.raises(InputError, match="another campaign"):
                save(name)


def failing(number):
    def call(*_):
        raise OSError(number, os.strerror(number))

    return call


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_or_sync_keeps_a_campaign(tmp_path, monkeypatch, number):
    monkeypatch.setattr("portalocker.portalocker.LOCKER", failing(number))
    monkeypatch.setattr("os.fsync", failing(errno.EINVAL))
    with pytest.warns(InputWarning, match=r"runs\.jsonl cannot be locked"):
        assert read_rows(save(tmp_path / "runs.jsonl")) == ROWS


def test_a_full_disk_is_named_and_the_campaign_resumes(tmp_path):
    path, before = tmp_path / "runs.jsonl", resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        with pytest.raises(TbdsError, match=r"cannot write to .*runs\.jsonl: File too large"):
            save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert read_rows(save(path)) == ROWS


def test_the_stored_sample_opens_whole(fixtures):
    search, extensive = read_rows(fixtures / "campaign" / "campaign-1.jsonl")
    assert (search.method, extensive.method) == ("search", "extensive")
    assert search.objective == pytest.approx(extensive.objective)
    assert search.statistics.history[-1].objective == search.objective
    assert min(search.cpu_seconds, search.peak_megabytes) > 0
