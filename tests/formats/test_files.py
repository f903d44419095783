import gzip
import os
import stat

import pytest

from tbds.errors import InputError, InputWarning
from tbds.formats import read
from tbds.formats.files import read_text, write_atomically, write_together
from tests.formats.helpers import saved

TEXT = "name,x\nCafé,1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_unicode_is_recognised(tmp_path, encoding, line_end):
    assert read_text(saved(tmp_path, TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_a_code_page_is_a_guess_and_says_so(tmp_path):
    with pytest.warns(InputWarning, match="'Café' on line 2 looks wrong, give --encoding"):
        assert read_text(saved(tmp_path, TEXT.encode("cp1252"))) == TEXT
    assert read_text(saved(tmp_path, "Депо".encode("cp1251")), "cp1251") == "Депо"


def test_utf8_with_a_stray_byte_shows_what_became_of_it(tmp_path):
    with pytest.warns(InputWarning, match="'MÃ¼ller' on line 1 looks wrong"):
        read_text(saved(tmp_path, "Müller".encode() + b" caf\xe9"))


def test_utf16_without_a_mark_needs_the_flag_that_the_error_names(tmp_path):
    path = saved(tmp_path, TEXT.encode("utf-16-le"))
    with pytest.raises(InputError, match="give --encoding utf-16-le"):
        read_text(path)
    assert read_text(path, "utf-16-le") == TEXT


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "the file is empty"),
        (b"hello there", {}, "line 1: expected JSON, SMPS, a routing file or a CSV"),
        (b"PK\x03\x04", {}, "save the sheet as CSV"),
        (gzip.compress(b"x", mtime=0), {}, "unpack it"),
        (b"some text\nmore\0", {}, "line 2 holds a NUL"),
        (b"a\n\xe9", {"encoding": "utf-8"}, "line 2 is not utf-8"),
        (b"a", {"encoding": "hex"}, "not a known text encoding"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, content, options, message):
    with pytest.raises(InputError, match=f"input.txt: .*{message}"):
        read(saved(tmp_path, content), **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="gone: cannot be read: no such file"):
        read(tmp_path / "gone")


def test_a_failed_write_changes_no_file(tmp_path):
    def failing():
        yield "half"
        raise OSError(28, "No space left on device")

    one, two = saved(tmp_path, "old", "one"), saved(tmp_path, "old", "two")
    with pytest.raises(InputError, match="two: cannot be written: no space"):
        write_together({one: "new", two: failing()})
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"one": "old", "two": "old"}


@pytest.mark.skipif(os.name != "posix", reason="needs links and permissions")
def test_writing_keeps_links_and_permissions(tmp_path):
    target, link = saved(tmp_path, "old"), tmp_path / "link"
    target.chmod(0o600)
    link.symlink_to(target)
    write_atomically(link, "new")
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)
