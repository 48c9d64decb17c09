"""Tables that do not quote as CSV does, JSON exports, and cells of several lines."""

import json

import pytest
from helpers import cli
from hypothesis import given
from hypothesis import strategies as st

from lsm_text import LsmTextError, LsmTextWarning, read_corpus


def test_one_column_keeps_its_commas_spaces_and_quotes(read, recwarn):
    table = 'text\nYes, yes;  no | so\n"No," he said\n"Quoted, whole"\n'
    assert read(table, column="text").text == 'Yes, yes;  no | so\n"No," he said\nQuoted, whole\n'
    assert not recwarn


@pytest.mark.parametrize(
    ("rows", "expected", "said"),
    [
        ('1\t"Wait\n2\tfor me"\n', '"Wait\nfor me"\n', "taken as text"),
        ('1\t"Wait"\n', "Wait\n", "taken as quoting"),
        ('1\t"two\nlines"\n', "two\nlines\n", "several lines, and nothing"),
    ],
)
def test_a_tsv_says_which_reading_was_taken(read, rows, expected, said):
    with pytest.warns(LsmTextWarning, match=said):
        assert read("id\ttext\n" + rows, column="text").text == expected


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
@given(st.lists(st.text('a" ', max_size=5), min_size=1, max_size=6))
def test_a_tsv_that_does_not_quote_keeps_its_rows(read, cells):
    cells = [f"{cell.lstrip()}z" for cell in cells]
    table = "id\ttext\n" + "".join(f"7\t{cell}\n" for cell in cells)
    assert read(table, column="text").text.splitlines() == cells


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
@pytest.mark.parametrize("row", ['1\t"a\n2\tb"\n3\t"c" d\n', '1,"a\nb ""c"""\n', '1\t"a\nb"\n'])
def test_max_chars_changes_no_parse(read, row):
    table = f"id{row[1]}text\n" + row * 30_000
    assert read(table, column="text", max_chars=500).text == read(table, column="text").text[:500]


@pytest.mark.parametrize(
    ("data", "column", "expected"),
    [
        ({"a": [{"b": [{"c": "x"}, {"c": "y"}]}, {}, {"b": {"c": 1}}]}, "a.b.c", "x\ny\n1\n"),
        ({"t": ["See ", {"type": "link", "text": "this"}, "!"]}, "t", "See this!\n"),
        ({"t": [{"type": "text", "text": "Hi"}, {"type": "image"}]}, "t", "Hi\n"),
        ({"t": ["one ", "text"]}, "t", "one text\n"),
        ({"t": ["two", "tags"]}, "t", "two\ntags\n"),
        ({"a.b": {"c": "x"}}, "a.b.c", "x\n"),
    ],
)
def test_json_paths(read, data, column, expected):
    assert read(json.dumps(data), column=column).text == expected


@pytest.mark.parametrize("column", ["posts", "post.text"])
def test_a_path_that_leads_to_no_text_gets_those_that_do(read, column):
    with pytest.raises(LsmTextError, match="'posts.by', 'posts.text'"):
        read(json.dumps({"posts": [{"by": "a", "text": "b"}] * 2}), column=column)


def test_a_separator_ends_each_cell_or_file(tmp_path):
    table = tmp_path / "a.csv"
    table.write_text('id,verse\n1,"a\nb"\n2,c\n')
    assert "--separator" in cli("corpus", table, "--column", "verse").stderr
    done = cli("corpus", table, table, "--column", "verse", "--print", "--separator", r"\n\n")
    assert (done.stdout, done.stderr) == ("a\nb\n\nc\n\n" * 2, "")
    poem = tmp_path / "poem.txt"
    poem.write_text("a\nb\n")
    assert read_corpus([poem, poem], separator="\x1e").text == "a\nb\x1ea\nb\x1e"
    with pytest.warns(LsmTextWarning, match="separator has no effect"):
        read_corpus(poem, separator="|")
