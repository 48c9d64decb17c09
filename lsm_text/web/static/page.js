// What each control does, and the clock that moves a story on.

import { Controls } from "./controls.js";
import { closeInspector, inspectGroup, inspectNeuron } from "./inspector.js";
import { Raster } from "./raster.js";
import { ask } from "./server.js";
import { clearShelf, shelve, showShelf } from "./shelf.js";
import { Story } from "./story.js";
import { element, reveal, showFrame, showNotice, showReading, showRun, showText } from "./view.js";
import { readingOf } from "./words.js";

const FIRST_VISIT = 300; // characters that are written unasked
const PATIENCE = 1500; // ms after which a wait is explained
const GLANCE = 200; // ms between two looks at whether the reader is kept waiting

const { runs, longest } = await ask("runs").catch((error) => {
  showNotice(error.message);
  throw error;
});
const controls = new Controls(runs);
const raster = new Raster(element("raster"));
let story = null;
let picked = null; // the place of the character that the reader looks at
let playing = false;
let unasked = true; // until the reader starts or stops the writing
let owed = 0; // steps asked for and not yet shown
let front = 0; // see Raster.draw
let then = 0;
let waiting = false; // for an animation frame
let fault = ""; // of the last request
let addressFault = "";
let served = 0; // when the reader last had all that was asked for

const storyRun = () => runs[story.order.run];

function show() {
  showText(story, picked);
  showFrame(story.frames[picked ?? story.frames.length - 1], !playing);
  element("play").textContent = playing ? "Pause" : "Play";
  controls.show();
  notify();
  wake();
}

function notify() {
  const wantsMore = !story.frames.length || ((playing || owed > 0) && !story.ready);
  if (!wantsMore || !story.busy) served = performance.now();
  let wait = "";
  if (performance.now() - served > PATIENCE) {
    const noise = story.order.noise === null ? "" : "; noise makes a large liquid slow, above all at first";
    wait = `waiting for the server${noise}`;
  }
  const ofControls = [addressFault, controls.seedFault].filter(Boolean).join("; ");
  showNotice(wait || fault || ofControls);
}

async function fill() {
  const own = story;
  try {
    if (!(await own.fill())) return;
    fault = "";
    showReading(readingOf(own.order.prompt, own.reading));
    if (!own.written.length) front = own.frames.length;
  } catch (error) {
    [fault, playing, owed] = [error.message, false, 0];
  }
  show();
}

function wake() {
  if (!waiting) requestAnimationFrame(tick);
  waiting = true;
}

function tick(now) {
  waiting = false;
  const before = story.frames.length;
  front = playing ? front + (Math.min(now - then, 100) / 1000) * controls.speed : before;
  then = now;
  while (story.ready && (owed > 0 || front > story.frames.length)) {
    story.advance();
    owed = Math.max(0, owed - 1);
  }
  front = playing ? Math.min(front, story.frames.length) : story.frames.length;
  if (unasked && story.written.length >= FIRST_VISIT) play(false);
  raster.draw(storyRun(), story.frames, front, picked);
  if (story.frames.length !== before) show();
  if (playing || owed > 0) {
    fill();
    wake();
  }
}

// Put the present text on the shelf, and begin the one that the controls describe.
function begin() {
  const order = controls.order();
  story?.stop();
  shelve(story);
  if (order.run !== story?.order.run) {
    closeInspector();
    showRun(controls.run);
  }
  story = new Story(order, longest);
  [picked, owed, front, fault, addressFault, served] = [null, 0, 0, "", "", performance.now()];
  controls.fitPrompt();
  controls.toAddress();
  show();
  fill();
}

function play(on) {
  [playing, unasked] = [on, false];
  if (on) letGo();
  show();
}

function writeAnew() {
  begin();
  play(true);
}

function letGo() {
  picked = null;
  reveal(null);
  show();
}

function step() {
  owed += 1;
  play(false);
  letGo();
}

function pick(place) {
  if (!story.frames.length) return;
  [picked, owed] = [Math.max(0, Math.min(place, story.frames.length - 1)), 0];
  reveal(picked);
  play(false);
}

function take(char) {
  if (!story.frames.length) return;
  const place = picked ?? story.frames.length - 1;
  if (place < story.given - 1) {
    const kept = story.frames.slice(0, place + 1).map((frame) => frame.char);
    element("prompt").value = kept.join("") + char;
    begin();
    return;
  }
  if (place < story.frames.length - 1) shelve(story);
  story.take(place, char);
  [front, owed] = [place + 1, 1];
  letGo(); // the shelf may have narrowed the text, and moved its end out of view
}

function changeTemperature() {
  story.stop();
  story.order.temperature = controls.order().temperature;
  controls.show();
}

// Before anything is written, the temperature also decides how the prompt's line is reached.
function settleTemperature() {
  if (!story.written.length) return begin();
  controls.toAddress();
}

function clickRaster({ offsetX, offsetY }) {
  const { group, place, dot } = raster.at(offsetX, offsetY, storyRun());
  if (group) inspectGroup(storyRun(), group);
  if (place !== undefined) pick(place);
  if (dot) inspectNeuron(storyRun(), story.order, dot);
}

// The address's text is shown at work: in motion, or at once for those who want none.
function arrive() {
  const lost = controls.fromAddress();
  begin();
  if (lost.length) addressFault = `this page cannot offer the ${lost.join(" or the ")} of that address`;
  unasked = true;
  playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  owed = playing ? 0 : FIRST_VISIT;
  show();
}

const KEYS = {
  ArrowLeft: () => pick((picked ?? story.frames.length) - 1),
  ArrowRight: () => pick((picked ?? story.frames.length) + 1),
  Home: () => pick(0),
  End: () => pick(Infinity),
  Escape: letGo,
  " ": () => play(!playing),
};

const on = (id, kind, action) => element(id).addEventListener(kind, action);

function onButtons(id, action) {
  on(id, "click", ({ target }) => target.closest("button") && action(target.closest("button")));
}

on("run", "change", () => {
  controls.unharm();
  writeAnew();
});
for (const harm of ["noise", "silenced"]) {
  on(harm, "input", show);
  on(harm, "change", writeAnew);
}
on("seed", "input", () => (controls.seedFault ? notify() : begin()));
on("prompt", "input", () => {
  play(false);
  begin();
});
on("prompt", "keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
  event.preventDefault();
  writeAnew();
});
on("play", "click", () => play(!playing));
on("step", "click", step);
on("restart", "click", begin);
on("speed", "input", show);
on("temperature", "input", changeTemperature);
on("temperature", "change", settleTemperature);
on("text", "click", ({ target }) => target.frame && pick(target.place));
on("text", "keydown", (event) => {
  if (!(event.key in KEYS) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  KEYS[event.key]();
});
on("raster", "click", clickRaster);
// These hold still under a finger or the focus, so that the reader gets what they went for.
// The browser cancels a touch that turns into a swipe, and the writing then goes on.
let wasPlaying = false;
for (const id of ["bars", "strongest"]) {
  on(id, "pointerdown", () => {
    wasPlaying = playing;
    play(false);
  });
  on(id, "pointercancel", () => wasPlaying && play(true));
  on(id, "focusin", () => play(false));
}
onButtons("bars", (button) => take(button.value));
onButtons("parts", (button) => inspectGroup(storyRun(), button.value));
onButtons("strongest", (button) => story.frames.length && inspectNeuron(storyRun(), story.order, button.subject));
on("close", "click", closeInspector);
on("inspector", "keydown", ({ key }) => key === "Escape" && closeInspector());
on("clear", "click", () => {
  element("text").focus({ preventScroll: true });
  clearShelf();
});
addEventListener("hashchange", arrive);
// The address brings any other text back.
addEventListener("pagehide", () => {
  const otherTemperature = story.temperatures.some((each) => each !== story.order.temperature);
  if (story.choices || otherTemperature) shelve(story);
});
addEventListener("resize", () => controls.fitPrompt());
new ResizeObserver(wake).observe(element("raster"));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", wake);

showShelf();
arrive();
setInterval(notify, GLANCE);
