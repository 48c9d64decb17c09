import pytest
from helpers import book
from hypothesis import given, settings
from hypothesis import strategies as st

from lsm_text import read_corpus
from lsm_text.sources._boilerplate import strip_boilerplate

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
    (
        "*** START OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\n"
        "This etext was scanned and proofread by a volunteer\n\n"
        "Note: Project Gutenberg also has an HTML version of this\n"
        + "      and more\n" * 11
        + "\n",
        "\n*** END OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\nThis file should be named m\n\n"
        "Produced by Distributed Proofreaders\n\nProject Gutenberg eBooks are often created so.\n\n"
        + "Talk of plans and sums.\n\n"
        * 70
        + f"***START**THE SMALL PRINT!**FOR PUBLIC DOMAIN EBOOKS**START***\n{TALK}\n"
        "*END THE SMALL PRINT! FOR PUBLIC DOMAIN EBOOKS*Ver.02/11/02*END*\n",
    ),
    (
        "*** START OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\nPrepared by nobody@example.org\n\n",
        "\nEnde dieses Projekt Gutenberg Etextes Mills\n\n"
        f"*** END OF THE PROJECT GUTENBERG EBOOK MILLS ***\n\n*** START: FULL LICENSE ***\n{TALK}\n"
        "To hear about new eBooks.\n\nEBooks posted since November 2003 lie here:\n\n"
        "  http://www.gutenberg.net/1/2\n\nAn alternative method of locating eBooks:\n  a list\n",
    ),
    (
        "This Etext file is presented by Project Gutenberg, in\nsome way.\n\n"
        f'{TALK}\n["Small Print" V.12.08.93]\n\n<<THIS ELECTRONIC VERSION OF IT\nIS OURS.>>\n\n',
        "\nEnd of this Etext of Mills\n",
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
        "Prepared by the cook, the meal went cold.",
        "[End of the first act, by candlelight]",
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


@given(BOOKS.filter(lambda text: "[End" not in text))
@pytest.mark.parametrize(
    ("head", "foot"),
    [
        (
            "Project Gutenberg Australia\n\nTitle: Mills (1900)\n"
            "* A Project Gutenberg of Australia eBook *\neBook No.: 1.txt\n\n"
            "This eBook is made available\nfreely.\n\nTo contact Project Gutenberg Australia, ask."
            "\n\nTitle: Mills\n\n",
            "\nProject Gutenberg Australia\n",
        ),
        (
            "* A Project Gutenberg Canada Ebook *\n\nThis ebook is made available freely.\n\n"
            "Title: Mills\nEdition used as base for this ebook:\n  Some town\n"
            "Project Gutenberg Canada ebook #1\n\n",
            "\n[End of Mills, by Anonymous]\n",
        ),
    ],
)
def test_sister_sites_leave_the_title_and_the_book(head, foot, text):
    assert strip_boilerplate(head + text + foot) == f"Title: Mills\n\n{text}"


def test_a_canadian_closing_line_counts_only_at_the_end_of_a_book():
    play = "[End of the first act, by candlelight]\n\nThe second act.\n"
    book = f"* A Project Gutenberg Canada Ebook *\n\nTitle: Mills\n\n{play}[End of It, by Anon]\n"
    stripped = strip_boilerplate(2 * book)
    assert stripped.count(play) == 2
    assert "Anon" not in stripped
