"""What the page explains, and what it must not do to its reader."""

import re
import threading

import pytest
from axe_playwright_python.sync_playwright import Axe
from pages import text_of, type_seed, written
from playwright.sync_api import expect

import lsm_text
from lsm_text import analysis
from lsm_text.web import _server
from lsm_text.web._frames import Stage

PHONE = 390, 720
LONG_PROMPT = "The miller counts a lantern"  # which is read from rest
# Of each kind of dot: how many pixels have its colour, and where the last of them is.
DOTS = """() => {
    const raster = document.getElementById("raster");
    const { data } = raster.getContext("2d").getImageData(0, 0, raster.width, raster.height);
    const found = { excitatory: { count: 0 }, inhibitory: { count: 0 } };
    for (let at = 0; at < data.length; at += 4) {
        const kinds = { "0,104,165": "excitatory", "194,79,0": "inhibitory" };
        const kind = kinds[data.slice(at, at + 3)];
        if (!kind || data[at + 3] < 255) continue;
        const [x, y] = [(at / 4) % raster.width, Math.floor(at / 4 / raster.width)];
        found[kind] = { count: found[kind].count + 1, x, y };
    }
    return found;
}"""


def at_rest(tab, prompt, **options):
    page = tab(prompt, **options)
    expect(page.locator("#text")).to_have_text(prompt)
    page.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
    return page


def test_a_picked_character_is_explained_as_in_python(tab, runs):
    page = at_rest(tab, LONG_PROMPT)
    page.locator("#text span").nth(21).click()
    first = analysis.explain(runs["pooled"], LONG_PROMPT[:22])["candidates"][0]
    expect(page.locator("#parts thead th").nth(1)).to_have_text(first["character"])
    rows = [row.split() for row in page.locator("#parts tbody tr").all_inner_texts()]
    shown = {name: float(part.replace("−", "-")) for name, part, *_ in rows}
    assert shown == pytest.approx(first["parts"], abs=0.006)
    page.click("#parts button[value=word]")
    expect(page.locator("#inspector")).to_contain_text("stands for the word so far")


def test_a_dot_tells_of_its_neuron_and_a_name_picks_no_character(tab, runs):
    page = at_rest(tab, LONG_PROMPT)
    dot = page.evaluate(DOTS)["excitatory"]
    page.click("#raster", position={"x": 30, "y": dot["y"]})
    expect(page.locator("#inspector-title")).to_have_text("anchor")
    assert page.locator("#text .picked").count() == 0
    page.click("#raster", position={"x": dot["x"], "y": dot["y"]})
    expect(page.locator("#inspected li").first).to_be_visible()
    title = page.locator("#inspector-title").text_content()
    found = analysis.selectivity(runs["pooled"], int(re.search(r"\d+", title)[0]))
    assert title.endswith(found["group"]) and found["excitatory"]
    expect(page.locator("#inspected li").first).to_contain_text(
        f"{found['contexts'][0]['fired']:,} of"
    )
    context = found["contexts"][0]["text"]
    assert page.locator("#text .picked").text_content().lower() == context[-1].lower()


def test_neither_kind_of_dot_hides_the_other(tab, server):
    frames = [f for f in server.stages[0].frames(LONG_PROMPT[:20], "", 1, 1, 0, 0) if f]
    spikes = [sum(f[kind]["count"] for f in frames) for kind in ("excitatory", "inhibitory")]
    pixels = at_rest(tab, LONG_PROMPT[:20]).evaluate(DOTS)
    ratio = pixels["excitatory"]["count"] / pixels["inhibitory"]["count"]
    assert ratio == pytest.approx(spikes[0] / spikes[1], rel=0.2)


@pytest.mark.filterwarnings("ignore:the model never saw")
def test_an_address_restores_the_text(tab):
    page = tab("A heron & a #\nThe", seed=5)
    page.select_option("#run", label="cortex")
    for control, value in {"#temperature": "1.2", "#noise": "2", "#silenced": "15"}.items():
        page.fill(control, value)
    text = text_of(page, 60)
    copy = tab(None, place=page.evaluate("location.hash"))
    assert text_of(copy, 60) == text
    label = "cortex, 10 Hz of noise, 15% silenced, temperature 1.2, seed 5"
    expect(copy.locator("#made-by")).to_have_text(label)
    assert copy.evaluate(
        "(p => p.scrollHeight <= p.clientHeight)(document.getElementById('prompt'))"
    )
    expect(tab(None, place="#run=gone&seed=2").locator("#notice")).to_contain_text("the run")


def test_nothing_moves_under_a_finger(tab):
    page = tab("The ", size=PHONE)
    text = written(page, 60)
    page.locator("#text span").nth(9).click()
    page.evaluate(
        "scrollBy(0, document.querySelector('.picked').getBoundingClientRect().bottom + 9)"
    )
    bar = page.locator("#bars button").nth(2)
    box, char = bar.bounding_box(), bar.get_attribute("value")
    slider = page.locator("#speed").bounding_box()
    page.mouse.click(slider["x"] + 20, slider["y"] + 15)
    assert bar.bounding_box() == box
    page.mouse.click(box["x"] + 9, box["y"] + 9, delay=50)
    expect(page.locator("#text")).to_have_text(text[:10] + char)
    assert bar.bounding_box() == box
    assert page.locator("#other-texts p").first.text_content() == text
    expect(page.locator("#made-by")).to_contain_text("1 chosen by hand")


def test_a_notice_goes_when_the_server_comes_back(tab, server, runs):
    page = at_rest(tab, "A heron")
    server.stop()
    try:
        page.click("#play")
        expect(page.locator("#notice")).to_contain_text("does not answer")
    finally:
        server.start()
    page.click("#play")
    assert text_of(page, 30) == lsm_text.load(runs["pooled"]).generate("A heron", 23, seed=1)
    expect(page.locator("#notice")).to_be_empty()


def test_the_notice_of_the_longest_text_goes_after_a_branch(tab, monkeypatch):
    monkeypatch.setattr(_server, "LONGEST_TEXT", 40)
    page = tab("A heron")
    page.press("#prompt", "Enter")
    expect(page.locator("#notice")).to_contain_text("40 characters at most")
    page.locator("#text span").nth(9).click()
    page.locator("#bars button").nth(1).click()
    expect(page.locator("#notice")).to_be_empty()


def test_a_hanging_request_is_told_of_until_it_ends(tab, monkeypatch):
    page = at_rest(tab, "A heron")
    released, frames = threading.Event(), Stage.frames

    def hanging(*arguments, **order):
        released.wait(60)
        yield from frames(*arguments, **order)

    monkeypatch.setattr(Stage, "frames", hanging)
    page.click("#play")
    try:
        expect(page.locator("#notice")).to_have_text("Waiting for the server")
    finally:
        released.set()
    expect(page.locator("#notice")).to_be_empty()


def test_the_temperature_stays_and_each_text_has_its_label(tab):
    page = tab("A heron")
    written(page, 20)
    page.fill("#noise", "1")
    text_of(page, 12)
    page.fill("#temperature", "0.2")
    expect(page.locator("#made-by")).to_contain_text("temperature 0.7 then 0.2")
    page.fill("#noise", "0")
    expect(page.locator("#made-by")).to_have_text("pooled, temperature 0.2, seed 1")
    assert page.input_value("#temperature") == "0.2"
    assert page.locator("#other-texts h3").all_text_contents()[:2] == [
        "pooled, 0.1 Hz of noise, temperature 0.7 then 0.2, seed 1",
        "pooled, temperature 0.7, seed 1",
    ]


@pytest.mark.filterwarnings("ignore:the model never saw")
def test_earlier_texts_stay_until_they_are_cleared(tab):
    page = tab("A heron")
    text = written(page, 30)
    page.select_option("#run", label="esn")
    text_of(page, 20)  # without a click on Play
    expect(page.locator("#other-texts p").first).to_be_in_viewport()
    page.press("#prompt", "x")
    type_seed(page, "")
    expect(page.locator("#notice")).to_contain_text("seed must be a whole number")
    type_seed(page, 4)
    page.locator("#text span").nth(2).click()
    page.locator("#bars button").nth(1).press("Enter")
    expect(page.locator("#text span")).to_have_count(4)
    expect(page.locator("#bars button").nth(1)).to_be_focused()
    page.reload()
    text_of(page, 4)
    assert text in page.locator("#other-texts p").all_text_contents()
    page.click("#clear")
    expect(page.locator("#others")).to_be_hidden()


@pytest.mark.filterwarnings("ignore:the model never saw")
def test_the_reader_is_told_how_the_prompt_is_read(tab):
    page = tab("thé\tStraße's\u200b👩‍🔬")
    for run in ("pooled", "cortex"):
        page.select_option("#run", label=run)
        for words in ("é as e", "tab as space", "' as ’", "zero width space", "👩‍🔬", "ß as ss"):
            expect(page.locator("#reading")).to_contain_text(words)


@pytest.mark.parametrize("size", [(1366, 650), PHONE])
def test_the_first_screen_has_the_main_things_and_is_accessible(tab, size):
    page = tab(LONG_PROMPT, size=size)
    written(page, 40)
    page.select_option("#run", label="cortex")
    text_of(page, 40)
    page.locator("#strongest button").first.press("Enter")
    expect(page.locator("#inspected li").first).to_be_visible()
    close = page.locator("#close").bounding_box()
    assert close["y"] + close["height"] <= page.locator("#inspected").bounding_box()["y"]
    page.evaluate("scrollTo(0, 0)")
    for part in ("#text", "#raster", "#key", "#play"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    expect(page.get_by_role("slider", name="Temperature")).to_have_count(1)
    checked = Axe().run(page)
    assert checked.violations_count == 0, checked.generate_report()


def test_a_branch_stays_in_view_when_the_shelf_opens(tab):
    page = tab("A heron")
    length = len(written(page, 300))
    page.locator("#text span").nth(length - 5).click()
    page.locator("#bars button").nth(1).click()
    expect(page.locator("#text span")).to_have_count(length - 3)
    expect(page.locator("#others")).to_be_visible()
    expect(page.locator("#text span").last).to_be_in_viewport()


def swipe_up(page, selector):
    """A finger, as Chromium's input pipeline gets it from a touch screen."""
    screen = page.context.new_cdp_session(page)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    box = page.locator(selector).bounding_box()
    x = box["x"] + box["width"] / 2
    y = box["y"] + 10
    for step in range(10):
        kind = "touchMove" if step else "touchStart"
        finger = {"x": x, "y": y - 12 * step}
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


@pytest.mark.parametrize("button", ["Pause", "Play"])
def test_a_swipe_over_the_bars_scrolls_and_neither_pauses_nor_plays(tab, browser, button):
    if browser.browser_type.name != "chromium":
        pytest.skip("only Chromium takes touches from a test")
    page = tab("A heron", size=PHONE)
    page.fill("#speed", "2")
    page.press("#prompt", "Enter")
    text_of(page, 9)
    if button == "Play":
        page.click("#play")
    expect(page.locator("#play")).to_have_text(button)
    page.evaluate("scrollTo(0, 0)")
    swipe_up(page, "#bars")
    page.wait_for_function("() => scrollY > 50")
    expect(page.locator("#play")).to_have_text(button)


def test_a_text_of_two_temperatures_outlasts_a_reload(tab):
    page = tab("A heron")
    first = written(page, 20)
    page.fill("#temperature", "1.2")
    page.click("#play")
    text_of(page, len(first) + 10)
    page.click("#play")
    text = page.locator("#text").text_content()
    page.reload()
    expect(page.locator("#other-texts h3").first).to_contain_text("0.7 then 1.2")
    assert page.locator("#other-texts p").first.text_content() == text


def test_every_fault_of_an_address_is_told(tab):
    notice = tab(None, place="#run=gone&seed=-2").locator("#notice")
    expect(notice).to_contain_text("the run")
    expect(notice).to_contain_text("seed")
