import http.client
import json
import subprocess
import threading
import warnings

import numpy as np
import pytest
from helpers import COMMAND, PRESETS, cli, prose

import lsm_text
from lsm_text import analysis
from lsm_text.web._frames import Stage


def ask(address, order=None, path="/api/write", **headers):
    connection = http.client.HTTPConnection(address, timeout=60)
    body = order if order is None or isinstance(order, bytes) else json.dumps(order)
    connection.request("GET" if order is None else "POST", path, body, headers)
    with connection.getresponse() as response:
        return response.status, response.read()


@pytest.mark.parametrize("prompt", ["", "\n", "The weaver's"])
@pytest.mark.parametrize(("run", "preset"), list(enumerate(PRESETS)))
def test_requests_in_pieces_write_what_generate_writes(address, runs, run, preset, prompt):
    order, frames, written = {"run": run, "prompt": prompt, "seed": 7, "temperature": 1.2}, [], ""
    for count in (0, 1, 25, 14):
        more = {"count": count, "written": written, "shown": len(frames)}
        frames += json.loads(ask(address, order | more)[1])["frames"]
        written = "".join(frame["char"] for frame in frames)[len(prompt) :]
    assert prompt + written == lsm_text.load(runs[preset]).generate(
        prompt, 40, seed=7, temperature=1.2
    )


def test_a_frame_holds_the_models_own_numbers(address, runs):
    text = "The miller counts a heron"  # long enough to be read from rest
    model, order = lsm_text.load(runs["cortex"]), {"run": 3, "prompt": text[:-2], "written": "on"}
    frames = json.loads(ask(address, order)[1])["frames"]
    probabilities, spikes = model.predict_proba(text), model.spikes(text)
    bits = -np.log2(probabilities[np.arange(len(text) - 1), model.encode(text[1:])])
    assert [frame["bits"] for frame in frames[1:]] == pytest.approx(bits, abs=1e-4)
    assert frames[-1]["next"][0] == [
        model.alphabet[probabilities[-1].argmax()],
        pytest.approx(probabilities[-1].max(), abs=1e-4),
    ]
    excitatory = model.network.excitatory[spikes.neurons]
    for kind, own in (("excitatory", excitatory), ("inhibitory", ~excitatory)):
        assert sum(len(frame[kind]["x"]) for frame in frames) == own.sum()


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.org"},
        {"Host": "localhost.example.org:9000"},
        {"Host": "example.org#localhost"},
        {"Host": "localhost:9000", "Origin": "http://localhost:9001"},
        {"Origin": "http://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ],
)
def test_other_sites_are_refused(address, headers):
    assert ask(address, {}, Origin=f"http://{address}")[0] == 200
    assert [ask(address, {}, **headers)[0], ask(address, None, "/", **headers)[0]] == [403, 403]


@pytest.mark.parametrize("host", ["localhost:9000", "127.0.0.1:1", "[::1]:9000", "LOCALHOST"])
def test_a_forwarded_port_is_answered(address, host):
    assert ask(address, {}, Host=host, Origin=f"http://{host.lower()}")[0] == 200


@pytest.mark.parametrize(
    ("run", "noise", "share"),
    [(0, None, 0.3), (0, 20, 0.1), (3, 100, 0), (3, 20, 0.2), (4, 0, 0.5)],
)
def test_a_harmed_liquid_writes_what_the_altered_model_writes(address, runs, run, noise, share):
    model = lsm_text.load(list(runs.values())[run])
    network = model.network
    network.neurons["V_th"][np.random.default_rng(0).random(len(network.excitatory)) < share] = 1e6
    altered = model.altered(network, {"noise_rate": noise or 0})
    order = {"run": run, "prompt": "The ", "seed": 3, "noise": noise, "silenced": share}
    text = ""
    for count in (30, 30):
        more = {"count": count, "written": text[4:], "shown": len(text)}
        text += "".join(f["char"] for f in json.loads(ask(address, order | more)[1])["frames"])
    assert text == altered.generate("The ", 60, seed=3) != model.generate("The ", 60, seed=3)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ({"prompt": "a" * 1001}, "the page takes 1,000"),
        ({"written": "a" * 5000, "count": 1}, "5,000 characters at most"),
        ({"prompt": "a" * 110_000}, "too long"),
        ({"count": 10**6}, "count"),
        ({"temperature": -1}, "temperature"),
        ({"seed": 0.5}, "seed"),
        ({"silenced": 2}, "silenced"),
        ({"run": 2, "noise": 5}, "an ESN has none"),
        ({"noise": 1e9}, "noise_rate"),
        ({"run": 9}, "no run 9"),
        ({"run": 0, "name": "esn"}, "no run esn here; reload"),
        ({"prompt": "\ud83d"}, "not valid"),
        (b"{", "not valid"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_their_cause(address, order, message):
    status, body = ask(address, order)
    assert status == 400
    assert message in json.loads(body)["error"]


def test_work_stops_when_the_reader_leaves(address, monkeypatch):
    started, stopped = threading.Event(), threading.Event()

    def long_work(*_, **__):
        started.set()
        try:
            yield from [None] * 100_000
        except GeneratorExit:
            stopped.set()
            raise

    monkeypatch.setattr(Stage, "frames", long_work)
    connection = http.client.HTTPConnection(address)
    connection.request("POST", "/api/write", "{}")
    assert started.wait(60)
    connection.close()
    assert stopped.wait(60)


def test_the_command_prints_its_address_and_minds_a_taken_port(address, runs):
    taken = cli("serve", runs["paper"], "--port", address.partition(":")[2], status=2)
    assert "another --port" in taken.stderr
    line = [*COMMAND, "serve", runs["paper"], "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = process.stdout.readline()
            assert printed.startswith("http://127.0.0.1:")
            assert b"<canvas" in ask(printed[7:].strip("/\n"), None, "/")[1]
        finally:
            process.terminate()


def test_a_frame_is_explained_as_in_python(address, runs):
    text = "The miller counts a heron"
    for number, run in enumerate(runs.values()):
        frame = json.loads(ask(address, {"run": number, "prompt": text})[1])["frames"][-1]
        candidates = analysis.explain(run, text, top=4)["candidates"]
        expected = np.array([list(each["parts"].values()) for each in candidates])
        assert np.array(frame["parts"]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("preset", ["pooled", "cortex"])
def test_an_open_latch_is_told_by_its_spikes(preset):
    text = lsm_text.Corpus(prose(6000).replace("a lantern", "(a lantern)"))
    settings = {**PRESETS[preset], "latches": ["()"], "network.neurons": 3000}
    stage = Stage("it", lsm_text.train(text, preset=preset, beta=1, settings=settings)._run)

    def shown_open(**harm):
        frames = stage.frames("The miller paints (the (one) river) and", "", 0, 1, 0, 0, **harm)
        return "".join(frame["char"] for frame in frames if frame and frame["open"])

    assert shown_open() == "(the (one) river"
    assert shown_open(silenced=1) == ""


def test_a_suggested_prompt_has_no_half_of_a_pair_of_marks():
    text = lsm_text.Corpus('"Go," (she) said; “no” [yet] «so». ' * 80)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lsm_text.LsmTextWarning)  # the text repeats itself
        model = lsm_text.train(text, beta=1, settings={"neurons": 6000})
    assert set(model.generate("", 40, temperature=0.5, seed=0)) >= set('"“”«»()[]')
    suggestion = Stage("it", model._run).suggestion
    assert len(suggestion) > 5
    assert not set(suggestion) & set('"“”«»()[]')


@pytest.mark.parametrize("preset", PRESETS)
def test_every_group_of_a_preset_is_explained(runs, preset):
    model = lsm_text.load(runs[preset])
    if preset == "pooled":  # a long text gets more circuits
        settings = {**PRESETS[preset], "skip_word": True, "words_back": 2}
        model = lsm_text.train(lsm_text.Corpus(prose(3000)), beta=1, settings=settings)
    sentences = dict(Stage("it", model._run).facts()["parts"])
    assert ("skip" in sentences) == (preset == "pooled")
    assert not [name for name, sentence in sentences.items() if "whoever" in sentence]
