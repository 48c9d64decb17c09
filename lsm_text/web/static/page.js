// The controls, and the clock that moves a story on.

import { Raster } from "./raster.js";
import { Story } from "./story.js";
import {
  element, showBars, showDetail, showNotice, showOthers, showRun, showText, titleOf,
} from "./view.js";

const FIRST_VISIT = 300; // characters that are written unasked
const PATIENCE = 1500; // ms after which a wait is explained

const { runs, longest } = await (await fetch("api/runs")).json();
const raster = new Raster(element("raster"));
const stories = new Map(); // by run and harm, for the present prompt and seed
let story = null;
let picked = null; // the place of the character that the reader looks at
let playing = false;
let unasked = true; // until the reader starts or stops the writing
let owed = 0; // steps asked for and not yet shown
let front = 0; // see Raster.draw
let then = 0;
let waiting = false; // for an animation frame

const speed = () => Math.round(2 ** element("speed").valueAsNumber);

const chosenRun = () => runs[element("run").selectedIndex];
const keyOf = ({ run, noise, silenced }) => `${run} ${noise} ${silenced}`;

function order() {
  const noise = element("noise").valueAsNumber;
  return {
    run: element("run").selectedIndex,
    prompt: element("prompt").value,
    seed: Number(element("seed").value),
    temperature: element("temperature").valueAsNumber,
    noise: noise ? chosenRun().noises[noise] : null,
    silenced: element("silenced").valueAsNumber / 100,
  };
}

function show() {
  const frame = story.frames[picked ?? story.frames.length - 1];
  showText(story, picked);
  showBars(frame);
  showDetail(frame, !playing);
  element("play").textContent = playing ? "Pause" : "Play";
  element("speed-shown").value = `${speed()}/s`;
  element("temperature-shown").value = element("temperature").value;
  element("noise-shown").value = `${chosenRun().noises[element("noise").value]} Hz`;
  element("silenced-shown").value = `${element("silenced").value}% of neurons`;
  wake();
}

async function fill() {
  const own = story;
  const empty = !own.frames.length;
  try {
    await own.fill();
  } catch (error) {
    if (own !== story) return;
    [playing, owed] = [false, 0];
    showNotice(error.message);
    show();
    return;
  }
  if (own !== story || !empty || !own.frames.length) return;
  showNotice("");
  front = story.frames.length;
  const unseen = new Set(story.frames.filter((frame) => frame.unseen).map((frame) => frame.char));
  if (unseen.size) showNotice(`the model never saw ${[...unseen].join(" ")}; it reads each as unknown`);
  show();
}

function wake() {
  if (!waiting) requestAnimationFrame(tick);
  waiting = true;
}

function tick(now) {
  waiting = false;
  const before = story.frames.length;
  front = playing ? front + (Math.min(now - then, 100) / 1000) * speed() : before;
  then = now;
  while (story.ready && (owed > 0 || front > story.frames.length)) {
    story.advance();
    owed = Math.max(0, owed - 1);
  }
  front = playing ? Math.min(front, story.frames.length) : story.frames.length;
  if (unasked && story.frames.length >= FIRST_VISIT) play(false);
  raster.draw(runs[story.order.run], story.frames, front, picked);
  if (story.frames.length !== before) show();
  if (playing || owed > 0) {
    fill();
    wake();
  }
}

// Show the chosen run's story for the present prompt and seed, which may be a new one.
function open() {
  const wanted = order();
  story?.stop();
  if (story && ["prompt", "seed"].some((key) => story.order[key] !== wanted[key])) stories.clear();
  if (!stories.has(keyOf(wanted))) stories.set(keyOf(wanted), new Story(wanted, longest));
  story = stories.get(keyOf(wanted));
  [picked, owed, front] = [null, 0, story.frames.length];
  element("temperature").value = story.order.temperature;
  showNotice("");
  showRun(runs[wanted.run]);
  const others = [...stories.values()].filter((own) => own !== story && own.frames.length > own.given);
  showOthers(others.map((own) => [titleOf(runs[own.order.run], own.order), own.text]));
  show();
  if (story.frames.length) return;
  setTimeout(explainWait, PATIENCE, story);
  fill();
}

function explainWait(own) {
  if (own !== story || own.frames.length || element("notice").textContent) return;
  showNotice("getting ready; the first noise on a large liquid can take a minute");
}

function changeRun() {
  element("noise").value = element("silenced").value = 0;
  open();
}

function changeHarm() {
  open();
  play(true);
}

function restart() {
  stories.delete(keyOf(order()));
  open();
}

function play(on) {
  [playing, picked, unasked] = [on, on ? null : picked, false];
  show();
}

function step() {
  [playing, picked, owed] = [false, null, owed + 1];
  show();
}

function pick(place) {
  if (!story.frames.length) return;
  [playing, picked] = [false, Math.max(0, Math.min(place, story.frames.length - 1))];
  show();
}

function take(char) {
  const place = picked ?? story.frames.length - 1;
  if (place < story.given - 1) {
    const kept = story.frames.slice(0, place + 1).map((frame) => frame.char);
    element("prompt").value = kept.join("") + char;
    open();
    return;
  }
  story.take(place, char);
  [front, picked, owed] = [place + 1, null, 1];
  show();
}

function changeTemperature() {
  if (story.frames.length <= story.given) return restart();
  story.stop();
  story.order.temperature = order().temperature;
  show();
}

const KEYS = {
  ArrowLeft: () => pick((picked ?? story.frames.length) - 1),
  ArrowRight: () => pick((picked ?? story.frames.length) + 1),
  Home: () => pick(0),
  End: () => pick(Infinity),
  Escape: () => ((picked = null), show()),
  " ": () => play(!playing),
};

const on = (id, kind, action) => element(id).addEventListener(kind, action);
on("run", "change", changeRun);
for (const harm of ["noise", "silenced"]) {
  on(harm, "input", show);
  on(harm, "change", changeHarm);
}
on("seed", "input", open);
on("prompt", "input", () => (play(false), open()));
on("prompt", "keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  restart();
  play(true);
});
on("play", "click", () => play(!playing));
on("step", "click", step);
on("restart", "click", restart);
on("speed", "input", show);
on("temperature", "input", changeTemperature);
on("text", "click", ({ target }) => target.frame && pick(target.place));
on("text", "keydown", (event) => {
  if (!(event.key in KEYS)) return;
  event.preventDefault();
  KEYS[event.key]();
});
on("raster", "click", (event) => pick(raster.placeAt(event.offsetX)));
// The bars hold still under a finger, so that it takes the character that it went for.
on("bars", "pointerdown", () => play(false));
on("bars", "click", ({ target }) => target.closest("button") && take(target.closest("button").value));
new ResizeObserver(wake).observe(element("raster"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", wake);

element("run").append(...runs.map((run) => new Option(run.name)));
element("prompt").value ||= chosenRun().suggestion;
open();
// A first visit shows the liquid at work: in motion, or at once for those who want none.
if (matchMedia("(prefers-reduced-motion: reduce)").matches) owed = FIRST_VISIT;
else playing = true;
show();
