"""Which files are pages, and how pages are parsed."""

import pytest
from helpers import cli, zipped

from lsm_text import LsmTextError, LsmTextWarning

pytestmark = pytest.mark.filterwarnings("ignore:read .* as HTML", "ignore:.*is not UTF-8")
MARKDOWN = "<p><a>one</a></p>\n<div><span>two</span></div>\n\n- a < b\n- c\n"


def book_of(items, spine, **files):
    manifest = "".join(f'<item id="{name}" href="{name}" {rest}/>' for name, rest in items.items())
    order = "".join(f'<itemref idref="{name}"/>' for name in spine)
    container = '<c><rootfile full-path="b.opf"/></c>'
    return zipped(
        {"META-INF/container.xml": container, "b.opf": f"<p>{manifest}{order}</p>", **files}
    )


def xhtml(body):
    namespaces = 'xmlns="http://www.w3.org/1999/xhtml" xmlns:epub="http://www.idpf.org/2007/ops"'
    return f"<html {namespaces}><head><title/></head><body>{body}</body></html>"


def test_only_a_page_loses_its_markup_and_says_so(read, recwarn):
    assert read(MARKDOWN, "notes.md").text == MARKDOWN
    assert read("<!doctype html><p>a", "a.html", format="text").text == "<!doctype html><p>a"
    assert read(MARKDOWN, "notes.md", format="html").text.startswith("one\n\ntwo\n")
    assert not recwarn
    for name, page in (("a.HTM", "<p>a"), ("a.txt", "<!DOCTYPE html><p>a")):
        with pytest.warns(LsmTextWarning, match="as HTML.*--format text"):
            assert read(page, name).text == "a\n"


def test_xml_is_refused_with_the_way_round(tmp_path):
    xml = '<?xml version="1.0"?>\n<tune><note>C</note></tune>\n'
    (tmp_path / "a.xml").write_text(xml)
    assert "--format text" in cli("corpus", tmp_path / "a.xml", status=2).stderr
    assert cli("corpus", tmp_path / "a.xml", "--print", "--format", "text").stdout == xml
    assert "auto, text or html" in cli("corpus", tmp_path / "a.xml", "--format=x", status=2).stderr


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("<p><ruby>山<rp>(<rt>yama<rp>)</ruby> high<p>next", "山 high\n\nnext"),
        ("<p>a<![if x]>b<![endif]><![odd]>c", "abc"),
        ("<ul><li hidden>a<li>b</ul><div style='display: none'>c</div>", "b"),
        ("<p>a <span class='pagenum x'>[7]</span>b <span class=pagenums>c</span>", "a b c"),
        ("<h2 class=page-break>One</h2><p class=pageno>12<p>two", "One\n\ntwo"),
        (f"<p><a class=pagenum />{'word ' * 12}", ("word " * 12).strip()),
        ("<pre>a\n<b>b</b>\n\nc</pre>", "a\nb\n\nc"),
    ],
)
def test_a_page_is_parsed_as_a_browser_does(read, page, expected):
    assert read(page, "a.html").text == expected + "\n"


@pytest.mark.parametrize(
    "page",
    [
        "<div>" * 50_000,
        "<ul><li>" * 50_000,
        "<span><div></span>" * 50_000,
        "".join(f"<p><b id={number}>x</p>" for number in range(5000)),
    ],
    ids=["blocks", "lists", "crossed", "formatting"],
)
def test_absurd_nesting_is_refused(read, page):
    with pytest.raises(LsmTextError, match="too deeply"):
        read(page, "a.html")


@pytest.mark.parametrize(
    "item",
    ["<p><font size=2>x", "<li>x", "<tr><td><b>x</td>", "<option>x", "<svg><path/></svg>x<br>"],
)
def test_tags_that_authors_leave_open_are_no_nesting(read, item):
    start = "<table>" if "<tr>" in item else ""
    assert read(start + item * 6000, "a.html").text.count("x") == 6000


@pytest.mark.parametrize("flaw", ["", "<br>"], ids=["well formed", "not"])
def test_an_epubs_pages_are_xml(read, flaw):
    breaks = '<div epub:type="pagebreak">12</div><a role="doc-pagebreak">13</a>'
    page = xhtml(f"<p>a<![CDATA[ <b> &amp; ]]>c&nbsp;d</p>{breaks}<script/><p>e</p>{flaw}")
    book = book_of({"p": 'media-type="application/xhtml+xml"'}, ["p"], p=page)
    assert read(book).text == "a <b> &amp; c\xa0d\n\ne\n"


def test_a_foreign_spine_item_falls_back(read):
    items = {
        "pdf": 'media-type="application/pdf" fallback="png"',
        "png": 'media-type="image/png" fallback="page"',
        "page": 'media-type="application/xhtml+xml"',
        "loop": 'media-type="audio/mpeg" fallback="loop"',
    }
    book = book_of(items, ["pdf", "loop"], pdf="%PDF-1", page=xhtml("<p>Words</p>"))
    with pytest.warns(LsmTextWarning, match="loop is audio/mpeg"):
        assert read(book).text == "Words\n"
