"""The page's main jobs, in a real browser."""

import numpy as np
import pytest
from pages import text_of
from playwright.sync_api import expect

import lsm_text
from lsm_text.generation._prompts import starting_symbols


def test_two_tabs_each_write_what_generate_writes(tab, runs):
    model, pages = lsm_text.load(runs["pooled"]), {seed: tab("A heron", seed) for seed in (1, 2)}
    for page in pages.values():
        page.press("#prompt", "Enter")
    for seed, page in pages.items():
        assert text_of(page, 137) == model.generate("A heron", 130, seed=seed)


def test_stepping_taking_a_bar_and_picking_by_keyboard(tab, runs):
    page, model = tab("The "), lsm_text.load(runs["pooled"])
    page.press("#step", "Enter")
    expect(page.locator("#text")).to_have_text(model.generate("The ", 1, seed=1))
    page.press("#text", "ArrowLeft")
    page.press("#text", "ArrowLeft")
    expect(page.locator("#detail")).to_contain_text("“space”")
    expect(page.locator("#detail")).to_contain_text("bits of surprise")
    third = page.locator("#bars button").nth(2)
    char = third.get_attribute("value")
    read = model._run.tokenizer.decode(starting_symbols(model._run, "The ", 1, 0.7))
    assert char == model.alphabet[model.predict_proba(read)[-1].argsort()[-3]]
    third.press("Enter")
    expect(page.locator("#text")).to_have_text(f"The {char}")
    page.press("#text", " ")
    assert text_of(page, 20).startswith(f"The {char}")
    page.press("#text", " ")
    expect(page.locator("#play")).to_have_text("Play")


def test_runs_are_compared_on_one_prompt_and_both_kinds_of_spike_are_drawn(tab, runs):
    page = tab("A heron")
    page.fill("#temperature", "0")
    page.click("#play")
    first = text_of(page, 30)
    assert first == lsm_text.load(runs["pooled"]).generate("A heron", 23, temperature=0)
    for name in ("esn", "cortex"):
        page.select_option("#run", label=name)
        assert text_of(page, 30) == lsm_text.load(runs[name]).generate("A heron", 23, temperature=0)
    assert page.locator("#other-texts p").nth(1).text_content().startswith(first)
    reds_and_blues = page.evaluate("""() => {
        const raster = document.getElementById("raster");
        const { data } = raster.getContext("2d").getImageData(70, 30, raster.width, raster.height);
        const lead = (a, b) => data.filter((_, i) => i % 4 == 0 && data[i + a] > data[i + b] + 99);
        return [lead(0, 2).length, lead(2, 0).length];
    }""")
    assert min(reds_and_blues) > 100


def test_a_first_visit_writes_from_a_prompt_that_it_offers(tab, runs):
    page = tab(None)
    prompt = page.input_value("#prompt")
    assert len(prompt) >= 12
    assert text_of(page, len(prompt) + 5) == lsm_text.load(runs["pooled"]).generate(
        prompt, 5, seed=1
    )
    expect(page.locator("#legend")).to_contain_text("A dot is a spike")
    expect(page.locator("#about")).to_contain_text("one character in one context")


def test_the_sliders_give_the_text_of_an_altered_model(tab, runs):
    model = lsm_text.load(runs["cortex"])
    network = model.network
    network.neurons["V_th"][np.random.default_rng(0).random(network.size) < 0.1] = 1e6
    text = model.altered(network, settings={"noise_rate": 20}).generate("The value of ", 60, seed=1)
    page = tab("The value of ")
    page.select_option("#run", label="cortex")
    page.fill("#noise", "3")
    page.fill("#silenced", "10")
    expect(page.locator("#noise-shown")).to_have_text("20 Hz")
    assert text_of(page, len(text)) == text
    page.select_option("#run", label="esn")
    expect(page.locator("#noise")).to_be_hidden()
    expect(page.locator("#other-texts")).to_contain_text("cortex, 20 Hz of noise, 10% silenced")


@pytest.mark.filterwarnings("ignore:the model never saw")
def test_markup_stays_text_in_a_narrow_window_and_a_long_prompt_is_refused(tab):
    markup = "<img src=x onerror=alert(1)><b>&amp;" + "x" * 90
    page = tab(markup)
    page.set_viewport_size({"width": 340, "height": 700})
    assert text_of(page, len(markup)) == markup
    expect(page.locator("#reading")).to_contain_text("never saw <")
    assert page.locator("img, b").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    page.fill("#prompt", "a" * 1001)
    expect(page.locator("#notice")).to_contain_text("the page takes 1,000")
