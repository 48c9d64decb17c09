"""Files as archives, spreadsheets, publishers and old servers write them."""

import io
import json
import zipfile

import pytest

from lsm_text import LsmTextWarning

JAPANESE = "山の道を歩くと、遠くに海が見えました。" * 3


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("n,code\n1,if a:\n2,  b\n", "if a:\n  b\n"),
        ("n, code\n1, if a:\n10,  b\n", "if a:\nb\n"),
        ('n,code\n1,a\n2, "b, c"\n', "a\nb, c\n"),
        ('n,code\n1,"a, ""b"""\n2,  c\n', 'a, "b"\n  c\n'),
        ("n;code\n1;Τι\u037e\n", "Τι;\n"),  # a Greek question mark composes to a semicolon
    ],
)
def test_a_cell_keeps_its_spaces_unless_the_table_is_padded(read, table, expected):
    assert read(table, column="code").text == expected


def test_a_row_that_may_be_no_header_is_named(read, recwarn):
    assert read("id,word\n1,one\n2,two\n", column="2").text == "one\ntwo\n"
    assert not recwarn
    with pytest.warns(LsmTextWarning, match="first row .*'CCO'"):
        read("CCO\tethanol\nCO\tmethanol\n", column="1")


@pytest.mark.parametrize(
    "wrapper", ["window.a.b0 = %s", "const rows=%s;\n", "export default %s;", "show(%s);"]
)
def test_json_may_be_wrapped_in_javascript(read, wrapper):
    assert read(wrapper % json.dumps([{"t": "a;"}, {"t": "b)"}]), column="t").text == "a;\nb)\n"


def test_json_is_parsed_before_its_accents_are_composed(read):
    record = '{"cle\u0301": "a\\t\u0307e\u0301"}'
    assert read(record, column="clé").text == "a\t\u0307é\n"


def test_markers_are_no_table_and_fasta_is_named(read, recwarn):
    read("<|user|>a<|end|>\n" * 9)
    read("> a quoted line\nand an answer\n")
    assert not recwarn
    with pytest.warns(LsmTextWarning, match="FASTA.*>gene 1"):
        read(">gene 1\n" + "ACGTTGCA" * 8 + "\n")


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
def test_a_pages_encoding_is_found_and_what_cannot_be_read_is_counted(read):
    page = f'<meta charset="euc-jp"><p>{JAPANESE}'
    for encoding in ("euc-jp", "shift_jis"):
        assert read(page.encode(encoding), "a.html").text == JAPANESE + "\n"
    with pytest.warns(LsmTextWarning, match="3 character.*could not be read.*--encoding"):
        read(("a b " * 20_000).encode("utf-16") + b"\x00\xdca\x00" * 3)


def test_an_epub_has_urls_utf8_names_and_drawn_pages(read):
    items = '<item id="a" href="%C3%A9t%C3%A9.xhtml"/>'
    items += '<item id="b" href="b.svg" media-type="image/svg+xml"/>'
    files = {
        "META-INF/container.xml": '<c><rootfile full-path="my%20book/p.opf"/></c>',
        "my book/p.opf": f'<p>{items}<itemref idref="a"/><itemref idref="b"/></p>',
        "my book/XXtXX.xhtml": "<html><p>Summer.</p></html>",
        "my book/b.svg": '<svg><style>a{}</style><text>Win<tspan>ter</tspan><tspan dy="9">came.'
        "</tspan></text></svg>",
    }
    book = io.BytesIO()
    with zipfile.ZipFile(book, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    unflagged = book.getvalue().replace(b"XXtXX", "été".encode())
    assert read(unflagged).text == "Summer.\n\nWinter came.\n"


@pytest.mark.parametrize(
    "preface",
    [
        "Project Gutenberg's Etext of A Play\n"
        "\n"
        "Executive Director's Notes:\n"
        "\n"
        "On spelling.\n"
        "\n"
        "***\n"
        "\n"
        "More.\n"
        "\n"
        "Project Gutenberg\n"
        "Executive Director\n"
        "\n"
        "***\n",
        "The Library of the Future Complete Works of William Shakespeare\n"
        "Library of the Future is a TradeMark (TM) of World Library Inc.\n",
    ],
)
def test_gutenbergs_own_prefaces_go(read, preface):
    header = "*** START OF THIS PROJECT GUTENBERG EBOOK A PLAY ***\n\n"
    assert read(f"{header}{preface}\nA Play\n\nAct one.\n").text == "A Play\n\nAct one.\n"
