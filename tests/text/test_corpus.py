import bz2
import gzip
import io
import lzma
import random
import tarfile
import unicodedata
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsm_text import LsmTextError, LsmTextWarning, read_corpus
from lsm_text.text._tokenizer import Tokenizer

pytestmark = pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
ENCODINGS = [
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    "latin-1",
    "cp1252",
]
WORDS = ["the", "river", "Mühle", "größer", "café", "naïve", "señor", "über", "déjà", "lantern"]


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(data):
    buffer, entry = io.BytesIO(), tarfile.TarInfo("a.txt")
    entry.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        return read_corpus(tmp_path / "file", **options)

    return read


@given(
    st.lists(st.lists(st.sampled_from(WORDS), min_size=1, max_size=9), min_size=3, max_size=20),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, tarred, "zip"]),
)
def test_every_form_of_a_file_gives_the_clean_text(
    read, lines, encoding, newline, decomposed, wrap
):
    clean = "".join(" ".join(line) + "\n" for line in lines)
    clean += "“It’s here” — so…\n" * (encoding != "latin-1")
    text = unicodedata.normalize("NFD", clean) if decomposed and "utf" in encoding else clean
    data = text.replace("\n", newline).encode(encoding)
    assert read(zipped({"a.txt": data}) if wrap == "zip" else wrap(data)).text == clean


@given(st.integers(0, 10**6), st.integers(200, 3000))
def test_random_bytes_are_never_text(read, seed, size):
    with pytest.raises(LsmTextError):
        read(random.Random(seed).randbytes(size))


def test_a_guess_is_reported_and_can_be_overridden(read):
    with pytest.warns(LsmTextWarning, match="read it as iso8859-1"):
        assert read(b"caf\xe9 noir\n").text == "café noir\n"
    assert read(b"caf\xe9 noir\n", encoding="cp1251").text == "cafй noir\n"
    with pytest.raises(LsmTextError, match="not valid utf-8 at byte 3"):
        read(b"caf\xe9 noir\n", encoding="utf-8")
    with pytest.raises(LsmTextError, match="no text encoding 'klingon'"):
        read(b"text", encoding="klingon")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Старый мельник считает камни у реки и вспоминает зимний рынок.\n" * 20, "cp1251"),
        ("老船夫在河边数着石头，想起了冬天的市场和那盏灯。\n" * 20, "gb18030"),
        ("老船夫在河边数着石头，想起了冬天的市场和那盏灯。\n" * 20, "utf-16-le"),
    ],
    ids=["cp1251", "gb18030", "utf-16-le"],
)
def test_other_scripts(read, text, encoding):
    assert read(text.encode(encoding)).text == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.7\n1 0 obj", "a PDF file"),
        (zipped({"mimetype": "application/epub+zip", "a.txt": "text"}), "an EPUB book"),
        (zipped({"[Content_Types].xml": "<a/>"}), "Word"),
        (b"\n<!DOCTYPE html><p>Text</p>", "HTML"),
        ("<html><p>Text</p>".encode("utf-16"), "HTML"),
        (b"\x7fELF\x02\x01" + bytes(200), "binary data"),
        (gzip.compress(b"some text " * 99)[:-9], "damaged"),
        (zipped({"a.txt": "text"})[:-9], "damaged"),
        ("é é é é é é ".encode() + b"\xff", "broken bytes, the first on line 1"),
        (b" \r\n", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_kinds_are_refused_by_name(read, data, message):
    with pytest.raises(LsmTextError, match=message):
        read(data)


def test_folder_is_read_in_natural_order_without_its_clutter(tmp_path):
    files = {"10.txt": "ten", "2.txt": "two\n", ".DS_Store": "x", "scan.pdf": "%PDF-1.4"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(LsmTextWarning, match="skipped.*scan.pdf"):
        assert read_corpus([tmp_path, tmp_path / "2.txt"]).text == "two\nten\ntwo\n"


@given(st.text(min_size=1), st.text())
def test_tokenizer_keeps_known_characters_and_merges_the_rest(training, text):
    tokenizer = Tokenizer.fit(training)
    expected = "".join(char if char in training else "\ufffd" for char in text)
    assert tokenizer.decode(tokenizer.encode(text)) == expected


def test_typed_characters_get_their_printed_forms():
    tokenizer = Tokenizer.fit("“”‘’— abefi.\n")
    assert tokenizer.adapt("\"É's-ﬁ…\"\r\n'B") == ("“e’s—fi...”\n‘b", ["s"])
