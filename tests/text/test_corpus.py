import bz2
import gzip
import io
import lzma
import random
import resource
import sys
import tarfile
import unicodedata

import pytest
from helpers import cli, prose, zipped
from hypothesis import given
from hypothesis import strategies as st

from lsm_text import LsmTextError, LsmTextWarning, read_corpus
from lsm_text._base import cgroups, memory
from lsm_text.sources import _budget, _files
from lsm_text.text._tokenizer import Tokenizer

pytestmark = pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "cp1252"]
WORDS = ["the", "river", "Mühle", "größer", "café", "naïve", "señor", "über", "déjà", "lantern"]


def tarred(data, name="a.txt"):
    buffer, entry = io.BytesIO(), tarfile.TarInfo(name)
    entry.size = len(data)
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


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
    clean += "“It’s here” — so…\n"
    text = unicodedata.normalize("NFD", clean) if decomposed and "utf" in encoding else clean
    data = text.replace("\n", newline).encode(encoding)
    assert read(zipped({"a.txt": data}) if wrap == "zip" else wrap(data)).text == clean


@given(st.integers(0, 10**6), st.integers(200, 3000))
def test_random_bytes_are_never_text(read, seed, size):
    with pytest.raises(LsmTextError):
        read(random.Random(seed).randbytes(size))


def test_a_guess_is_reported_and_can_be_overridden(read):
    with pytest.warns(LsmTextWarning, match="read it as cp1252"):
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
        ("老船夫在河邊數著石頭，想起了冬天的市場和那盞燈。\n" * 20, "big5"),
        ("年老いた船頭は川辺で石を数え、冬の市場を思い出した。\n" * 9, "shift_jis"),
        ("Yaşlı değirmenci ırmağın kıyısında taşları sayıyor, kışı düşünüyordu.\n" * 9, "cp1254"),
        ("Stary młynarz liczył kamienie nad rzeką i śpiewał o źródłach.\n" * 9, "iso8859-2"),
        ("Starý mlynář počítal kameny u řeky a vzpomínal na šťastné děti.\n" * 9, "cp1250"),
        ("Старый мельник считает камни у реки и вспоминает зимний рынок.\n" * 9, "koi8-r"),
        ("年老いた船頭は川辺で石を数え、冬の市場を思い出した。\n" * 9, "iso2022_jp"),
        ("Le cœur du moulin coûte 25 €, dit sa sœur à l'aîné.\n" * 9, "cp1252"),
        ("Café déjà vu, señor\nThe miller\n", "cp1252"),
        ("Datum;Größe\n" + "2024-01-01;3,5\n" * 300, "cp1252"),
        (prose(300_000).replace("’", "'") + "Старый мельник считает камни у реки.\n" * 9, "cp1251"),
    ],
    ids=lambda value: value if len(value) < 12 else "",
)
def test_other_scripts(read, text, encoding):
    assert read(text.encode(encoding)).text == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.7\n1 0 obj", "a PDF file"),
        (zipped({"mimetype": "application/epub+zip", "a.txt": "text"}), "damaged EPUB"),
        (zipped({"[Content_Types].xml": "<a/>"}), "Word"),
        (b'<?xml version="1.0"?><svg/>', "XML"),
        (b"\x7fELF\x02\x01" + bytes(200), "binary data"),
        (gzip.compress(b"some text " * 99)[:-9], "damaged"),
        (zipped({"a.txt": "text"})[:-9], "damaged"),
        ("Some text\n".encode("utf-16-le"), "--encoding must name"),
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


def test_colour_codes_go(read):
    log = "<a> \x02so\x02 \x0304,01red\x03, 5 \x1funder\x0f \x1b[1;31mloud\x1b[0m\n" * 9
    assert read(log.encode()).text == "<a> so red, 5 under loud\n" * 9


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_odd_member_names(read):
    assert read(zipped([("a.txt", "one"), ("a.txt", "two")])).text == "one\ntwo"
    assert read(tarred(b"above", "../books/a.txt")).text == "above"


@given(
    st.integers(1, 400),
    st.sampled_from(["utf-8", "utf-16", "gb18030"]),
    st.sampled_from([bytes, gzip.compress, tarred, lambda data: zipped({"a": data, "b": data})]),
)
def test_max_chars_gives_the_start_of_the_whole(read, wanted, encoding, wrap):
    text = "老船夫在河边数着石头，想起了冬天的市场和那盏灯。x\n" * 200
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_budget, "_MARGIN", 101)
        patch.setattr(_files, "_TAR_HELD", 1000)
        found = read(wrap(text.encode(encoding)), max_chars=wanted, encoding=encoding)
    assert found.text == text[:wanted]


@pytest.fixture(scope="module")
def huge(tmp_path_factory):
    """A gigabyte once unpacked, with a damaged end that only a whole reading would meet."""
    path = tmp_path_factory.mktemp("huge") / "huge.gz"
    path.write_bytes(gzip.compress(b"The miller sleeps.\n" * 500_000) * 110 + b"\x1f\x8bdamage")
    return path


def test_max_chars_stops_reading(huge):
    assert read_corpus([huge, "never opened"], max_chars=38).text == "The miller sleeps.\n" * 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_text_that_cannot_fit_is_refused_early(huge, tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)

    done = cli("train", huge, "-o", tmp_path / "run", status=2, preexec_fn=cap)
    assert "does not fit in memory" in done.stderr
    assert "--max-chars" in done.stderr


@pytest.mark.parametrize(
    ("entry", "file"),
    [("0::/pod/box", "pod/memory.max"), ("4:memory:/box", "memory/box/memory.limit_in_bytes")],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, entry, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("12345\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"{entry}\n")
    monkeypatch.setattr(cgroups, "_GROUPS", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    assert memory.available_memory() == 12345
