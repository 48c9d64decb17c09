import pytest
from helpers import book
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_text import read_corpus
from lsm_text.text._boilerplate import strip_boilerplate

# Only the marker lines are Gutenberg's; the talk between them is made up.
TALK = (
    "Legal talk on copyright and this ebook.\n\nAn address\nin some town\n\nMore on the license.\n"
)
ERAS = [
    (
        f"The Project Gutenberg eBook of Mills\n\n{TALK}\n"
        "*** START OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\n",
        "\n*** END OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\nUpdated editions may follow.\n\n"
        f"START: FULL LICENSE\n\n{TALK}\nJoin the newsletter to hear about new eBooks.\n",
    ),
    (
        f"Project Gutenberg's Mills, by Anonymous\n\n{TALK}\n"
        "***START OF THIS PROJECT GUTENBERG EBOOK MILLS AND A\nLONG TITLE***\n\n\n"
        "Produced by a volunteer and the Online\nDistributed Proofreading Team\n\n\n",
        "\nEnd of Project Gutenberg's Mills, by Anonymous\n\n"
        "*** END OF THIS PROJECT GUTENBERG EBOOK MILLS ***\n\n"
        "***** This file should be named 1.txt or 1.zip *****\n\n"
        f"*** START: FULL LICENSE ***\n\n{TALK}\n*** END: FULL LICENSE ***\n",
    ),
    (
        f"**The Project Gutenberg Etext of Mills**\n\n{TALK}\n"
        f"***START**THE SMALL PRINT!**FOR PUBLIC DOMAIN ETEXTS**START***\n{TALK}\n"
        "*END*THE SMALL PRINT! FOR PUBLIC DOMAIN ETEXTS*Ver.04.29.93*END*\n\n",
        "\nEnd of The Project Gutenberg Etext of Mills\n",
    ),
    (
        "Copyright laws differ from place to place.\n\n"
        "*** START OF THE PROJECT GUTENBERG EBOOK, MILLS ***\n\n",
        "\n*** END OF THE PROJECT GUTENBERG EBOOK, MILLS ***\n\n"
        f"***START**THE SMALL PRINT!**FOR PUBLIC DOMAIN EBOOKS**START***\n{TALK}\n"
        "*END THE SMALL PRINT! FOR PUBLIC DOMAIN EBOOKS*Ver.02/11/02*END*\n",
    ),
    (
        "*** START OF THE PROJECT GUTENBERG EBOOK 1 ***\n",
        "*** END OF THE PROJECT GUTENBERG EBOOK 1 ***\n",
    ),
]
LINES = st.sampled_from(
    [
        "",
        "The miller counts the stones.",
        "    * * * * *",
        "Gutenberg printed a Bible, and held no copyright.",
        "She found it on Project Gutenberg last winter.",
        "Produced by the heat, a mist rose.",
        "He never read the small print!",
        "THE END",
    ]
)
BOOKS = st.lists(LINES, max_size=25).map(lambda lines: "\n".join(["  MILLS", *lines, "Finis.\n"]))


@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from([*ERAS, ("\n", "")]), BOOKS), min_size=1, max_size=3))
def test_boilerplate_goes_and_every_line_of_every_book_stays(parts):
    stripped = strip_boilerplate("\n".join(head + text + foot for (head, foot), text in parts))
    expected = [line for _, text in parts for line in text.split("\n") if line]
    assert [line for line in stripped.split("\n") if line] == expected
    assert strip_boilerplate(stripped) == stripped


@given(BOOKS, st.sampled_from(ERAS))
def test_a_stripped_book_equals_its_clean_copy(text, era):
    assert strip_boilerplate(text) == text
    assert strip_boilerplate(era[0] + text + era[1]) == text


def test_an_opening_line_that_only_sounds_like_a_credit_stays():
    text = "Produced by the heat, a mist rose\nover the river.\n"
    assert strip_boilerplate(ERAS[0][0] + text + ERAS[0][1]) == text


@pytest.mark.filterwarnings("ignore::lsm_text.LsmTextWarning")
@pytest.mark.parametrize(
    ("name", "opening", "inside", "closing"),
    [
        ("22367-8.txt", "DIE VERWANDLUNG", "Träumen", "Körper dehnte."),
        ("dvldc10.txt", "The Internet Wiretap", "ZOOLOGY", "every two years."),
        ("2600-0.txt", "WAR AND PEACE", "Natásha", "are not\nconscious."),
    ],
)
def test_real_books(name, opening, inside, closing):
    text = read_corpus(book(name)).text
    whole = read_corpus(book(name), keep_boilerplate=True).text
    assert text.strip().startswith(opening)
    assert inside in text
    assert text.strip().endswith(closing)
    assert text in whole
    assert "Gutenberg" in whole
    assert "gutenberg" not in text.lower()


def test_a_book_without_boilerplate_stays_whole():
    assert read_corpus(book("1004-0.txt")).text.encode() == book("1004-0.txt").read_bytes()
