// The text, the bars and what lies behind them. A book's characters only ever become text nodes.

import { counted, detailOf, labelOf, named, percent, sentence, signed, visible } from "./words.js";

const EXPLAINED = 4; // columns of the table
const STRONGEST_TINT = 40; // percent, for the largest part

export const element = (id) => document.getElementById(id);

export function made(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// A live region would be read out again at every change, even to the same words.
function say(id, words) {
  if (element(id).textContent !== words) element(id).textContent = words;
}

export function showText(story, picked) {
  const text = element("text");
  const { frames } = story;
  const followed = text.scrollTop + text.clientHeight >= text.scrollHeight - 2;
  while (text.lastChild && text.lastChild.frame !== frames[text.children.length - 1]) {
    text.lastChild.remove();
  }
  const grew = text.children.length < frames.length;
  for (let place = text.children.length; place < frames.length; place++) {
    const frame = frames[place];
    const span = made("span", frame.char, { frame, place });
    span.classList.toggle("given", place < story.given);
    span.classList.toggle("break", frame.char === "\n");
    span.style.setProperty("--surprise", `${Math.min(45, 5 * (frame.bits ?? 0))}%`);
    text.append(span);
  }
  text.querySelector(".picked")?.classList.remove("picked");
  text.children[picked]?.classList.add("picked");
  if (grew && followed) text.scrollTop = text.scrollHeight;
  say("made-by", labelOf(story));
  element("made-by").title = labelOf(story);
}

// Scroll the text's own box, and never the page. Without a place, go to the end.
export function reveal(place) {
  const text = element("text");
  const span = text.children[place] ?? text.lastChild;
  if (!span) return;
  const least = span.offsetTop + 1.5 * span.offsetHeight - text.clientHeight;
  text.scrollTop = place === null ? text.scrollHeight : Math.min(Math.max(text.scrollTop, least), span.offsetTop);
}

// The buttons stay the same, so that the keyboard's focus does too.
function buttonsFor(id, count, className = "") {
  const box = element(id);
  while (box.children.length < count) box.append(made("button", "", { className }));
  [...box.children].forEach((button, rank) => (button.hidden = rank >= count));
  return [...box.children].slice(0, count);
}

function showBars({ next }) {
  buttonsFor("bars", next.length).forEach((button, rank) => {
    const [char, chance] = next[rank];
    if (!button.firstChild) button.append(made("span"), " ", made("span"));
    button.value = char;
    button.firstChild.textContent = named(char);
    button.lastChild.textContent = percent(chance);
    button.style.setProperty("--chance", `${100 * chance}%`);
  });
}

function showParts({ next, parts, strongest }) {
  const [header, ...rows] = element("parts").rows;
  // Not the last part, the calibration, which would outshine all the others of ridge.
  const largest = Math.max(...parts.flatMap((column) => column.slice(0, -1)).map(Math.abs));
  for (let column = 0; column < EXPLAINED; column++) {
    header.cells[column + 1].textContent = parts[column] ? visible(next[column][0]) : "";
    rows.forEach(({ cells }, group) => {
      const part = parts[column]?.[group] ?? 0;
      const { style } = cells[column + 1];
      cells[column + 1].textContent = part ? signed(part) : "0";
      style.setProperty("--sign", `var(--${part > 0 ? "excitatory" : "inhibitory"})`);
      style.setProperty("--strength", `${STRONGEST_TINT * Math.min(1, Math.abs(part) / largest)}%`);
    });
  }
  buttonsFor("strongest", strongest.length, "link").forEach((button, rank) => {
    const { neuron, group, part } = strongest[rank];
    button.subject = strongest[rank];
    button.textContent = `${signed(part)} from neuron ${neuron} (${group})`;
  });
}

// Without a frame, the last one's bars stay in place, but are of no use.
export function showFrame(frame, announce) {
  element("detail").setAttribute("aria-live", announce ? "polite" : "off");
  say("detail", frame ? detailOf(frame) : "");
  for (const id of ["bars", "parts", "strongest"]) element(id).classList.toggle("stale", !frame);
  if (!frame) return;
  showBars(frame);
  showParts(frame);
}

function layOutParts(run) {
  const header = made("tr");
  header.append(made("th", "next"), ...Array.from({ length: EXPLAINED }, () => made("th", "?")));
  element("parts").tHead.replaceChildren(header);
  const rows = run.parts.map(([name, about]) => {
    const row = made("tr");
    const button = made("button", name, { className: "link", value: name, title: about });
    row.appendChild(made("th", "", { scope: "row" })).append(button);
    row.append(...Array.from({ length: EXPLAINED }, () => made("td")));
    return row;
  });
  element("parts").tBodies[0].replaceChildren(...rows);
}

export function showRun(run) {
  const size = counted(run.neurons);
  const body = run.spiking ? `${size} neurons, ${run.ms} ms a character` : `${size} units`;
  const score = run.bpc === null ? "altered, not scored" : `${run.bpc.toFixed(2)} bpc`;
  element("facts").textContent = `${run.kind}: ${body}, ${score}`;
  element("about").textContent = run.about;
  for (const node of document.querySelectorAll(".harm, #key, #legend, #neurons")) node.hidden = !run.spiking;
  element("rate-legend").hidden = run.spiking;
  layOutParts(run);
}

export const showReading = (words) => say("reading", words);
export const showNotice = (message) => say("notice", sentence(message));
