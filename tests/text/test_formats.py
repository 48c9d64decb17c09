"""HTML, EPUB and tables."""

import csv
import html
import io
import json

import pytest
from helpers import prose, zipped
from hypothesis import assume, given
from hypothesis import strategies as st

from lsm_text import LsmTextError, LsmTextWarning

pytestmark = pytest.mark.filterwarnings("ignore:.* cells of several lines")
PAGE = """<!-- saved --><!DOCTYPE html><html><head><title>Tab</title><style>p {}</style>
<body><h1>Mills</h1><p>The <i>old</i>
  miller<span class="pagenum"><span>[</span>7]</span> &amp; his caf&eacute;.<p>One,<br/>
two.</p><script>x = "<p>"</script><pre>
  kept
   as is
</pre><ul><li>a<li>b</ul><table><tr><td>c</td><td>d</td></tr></table>"""
CELLS = st.text("ab ,;\t\"'\n<é", max_size=12).map(lambda inside: f"x{inside}y")


def epub(pages, **more):
    """The spine runs against the order of the names."""
    names = [f"p {9 - place}.xhtml" for place in range(len(pages))]
    items = "".join(f'<item id="{n[2]}" href="{n.replace(" ", "%20")}"/>' for n in names)
    spine = "".join(f'<itemref idref="{name[2]}"/>' for name in ["..n", *names])
    return zipped(
        {
            "mimetype": "application/epub+zip",
            "META-INF/container.xml": '<c xmlns="urn:c"><rootfile full-path="O/b.opf"/></c>',
            "O/b.opf": f'<p><item id="n" href="n" properties="nav"/>{items}{spine}</p>',
            "O/n": "<html><p>Contents</p></html>",
            **{
                f"O/{name}": f'<?xml version="1.0"?><html><title/><body>{page}</body></html>'
                for name, page in zip(names, pages, strict=True)
            },
            **more,
        }
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.filterwarnings("ignore:read .* as HTML")
def test_a_page_reads_as_it_looks(read, encoding):
    expected = (
        "Mills\n\nThe old miller & his café.\n\nOne,\ntwo.\n\n  kept\n   as is\n\na\nb\n\nc d\n"
    )
    assert read(PAGE.encode(encoding)).text == expected


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.filterwarnings("ignore:read .* as HTML")
def test_a_page_names_its_encoding(read):
    assert read('<html><meta charset="koi8-r"><p>да'.encode("koi8-r")).text == "да\n"


def test_prose_about_html_stays_whole(read):
    text = "Close it with </p>, or </div>, or </span>, or </li>.\n"
    assert read(text.encode()).text == text


@given(st.lists(CELLS.map(lambda cell: " ".join(cell.split())), min_size=1, max_size=5))
def test_an_epub_is_read_in_its_spines_order_without_boilerplate(read, paragraphs):
    marker = "<div>*** {} OF THE PROJECT GUTENBERG EBOOK MILLS ***</div>"
    pages = [f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs]
    book = epub([marker.format("START"), *pages, marker.format("END")])
    assert read(book).text == "\n\n".join(paragraphs) + "\n"


def test_a_locked_epub_says_so(read):
    lock = {"META-INF/encryption.xml": '<e><CipherReference URI="O/p%209.xhtml"/></e>'}
    with pytest.raises(LsmTextError, match="DRM"):
        read(epub(["<p>x</p>"], **lock))


@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=6), st.sampled_from([*",;\t", "json"])
)
def test_a_column_comes_back_as_it_was_written(read, rows, form):
    file = io.StringIO()
    if form == "json":
        file.writelines(json.dumps({"id": key, "Text": text}) + "\n" for key, text in rows)
    else:
        csv.writer(file, delimiter=form).writerows([("id", "Text"), *rows])
    if form == "\t":  # where a cell's lines could be rows of their own, they are taken as such
        assume(not any("\n" in cell and "\t" in "".join(row) for row in rows for cell in row))
        assume(not any("\n" in key and "\n" in text for key, text in rows))
    found = read(file.getvalue().encode(), column="Text").text
    assert found == "".join(f"{text}\n" for _, text in rows)


@pytest.mark.parametrize(
    ("table", "column", "expected"),
    [
        ("id,Name\n1,Ada\n2,\n3,Bo\n", "name", "Ada\nBo\n"),
        ("id,Name\n1,Ada\n", "2", "Ada\n"),
        ("My list\n\nid;Name\n1;Ada\n", "Name", "Ada\n"),
        ('id\tsaid\n1\t"No," she said\n', "said", '"No," she said\n'),
        ('[{"a": {"b": "x"}},\n {"a": null}, {"a": {"b": 7}}]', "a.b", "x\n7\n"),
    ],
)
def test_columns(read, table, column, expected):
    assert read(table.encode(), column=column).text == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,name\n1,Ada\n", "no column 'text'; it has 'id', 'name'"),
        ('{"body": "x"}\n', "no field 'text'; it has 'body'"),
        ('{"text": "x"}\n{"text": \n', "not valid JSON Lines"),
        ('{"text": {"a": "x"}}\n', "record 1.*'text.a'"),
        ('id,text\n1,"open\n2,b\n', "does not close"),
        ("id,text\n1,one, two\n", "row 2: more cells"),
    ],
)
def test_bad_tables(read, table, message):
    with pytest.raises(LsmTextError, match=message):
        read(table.encode(), column="text")


@pytest.mark.parametrize("table", ["id,text\n" + '1,"a, b"\n' * 5, '{"id": 1, "text": "a"}\n' * 5])
def test_a_table_is_pointed_out_and_prose_is_not(read, table, recwarn):
    read(prose(3000).encode())
    read(b"The miller counts, the heron waits\n" * 9)
    assert not recwarn
    with pytest.warns(LsmTextWarning, match="looks like a table.*'text'.*--column"):
        assert read(table.encode()).text == table
