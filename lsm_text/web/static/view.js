// The text, the bars and the line of detail. A book's characters only ever become text nodes.

import { visible } from "./raster.js";

export const element = (id) => document.getElementById(id);

const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
const named = (char) => ({ " ": "space", "\n": "newline", "\t": "tab" })[char] ?? visible(char);

function made(tag, text = "") {
  const node = document.createElement(tag);
  node.textContent = text;
  return node;
}

export function showText(story, picked) {
  const text = element("text");
  const { frames } = story;
  while (text.lastChild && text.lastChild.frame !== frames[text.children.length - 1]) {
    text.lastChild.remove();
  }
  const grew = text.children.length < frames.length;
  for (let place = text.children.length; place < frames.length; place++) {
    const frame = frames[place];
    const span = Object.assign(made("span", frame.char), { frame, place });
    span.classList.toggle("given", place < story.given);
    span.classList.toggle("break", frame.char === "\n");
    span.style.setProperty("--surprise", `${Math.min(45, 5 * (frame.bits ?? 0))}%`);
    text.append(span);
  }
  text.querySelector(".picked")?.classList.remove("picked");
  if (picked !== null) {
    text.children[picked].classList.add("picked");
    text.children[picked].scrollIntoView({ block: "nearest" });
  } else if (grew) {
    text.scrollTop = text.scrollHeight;
  }
}

// The buttons stay the same, so that the keyboard's focus does too.
export function showBars(frame) {
  const bars = element("bars");
  const next = frame?.next ?? [];
  while (bars.children.length < next.length) {
    bars.appendChild(made("button")).append(made("span"), made("span"));
  }
  [...bars.children].forEach((button, rank) => {
    button.hidden = rank >= next.length;
    if (button.hidden) return;
    const [char, chance] = next[rank];
    button.value = char;
    button.firstChild.textContent = named(char);
    button.lastChild.textContent = percent(chance);
    button.style.setProperty("--chance", `${100 * chance}%`);
  });
}

export function showDetail(frame, announce) {
  const parts = [];
  if (frame?.unseen) parts.push("not in the model's alphabet");
  if (frame && frame.bits !== null) {
    parts.push(`${frame.bits.toFixed(2)} bits of surprise (a chance of ${percent(2 ** -frame.bits)})`);
  }
  if (frame?.excitatory) {
    const [up, down] = [frame.excitatory.count, frame.inhibitory.count];
    parts.push(`${up.toLocaleString("en")} excitatory and ${down.toLocaleString("en")} inhibitory spikes`);
  }
  const detail = element("detail");
  detail.setAttribute("aria-live", announce ? "polite" : "off");
  const subject = frame?.char ? `“${named(frame.char)}”` : "The start of a line";
  detail.textContent = parts.length ? `${subject}: ${parts.join("; ")}` : "";
}

export function showRun(run) {
  const size = run.neurons.toLocaleString("en");
  const body = run.spiking ? `${size} neurons, ${run.ms} ms a character` : `${size} units`;
  const score = run.bpc === null ? "altered, not scored" : `${run.bpc.toFixed(2)} bits a character`;
  element("facts").textContent = `${run.kind}: ${body}, ${score}`;
  element("about").textContent = run.about;
  element("harm").hidden = !run.spiking;
  element("legend").hidden = !run.spiking;
  element("rate-legend").hidden = run.spiking;
  element("noise").max = run.noises.length - 1;
  element("activity-title").textContent = run.spiking ? "Spikes" : "Activations of the first units";
}

// A run's name, with the harm that was done to it.
export function titleOf(run, { noise, silenced }) {
  const parts = [run.name];
  if (noise !== null) parts.push(`${noise} Hz of noise`);
  if (silenced) parts.push(`${Math.round(100 * silenced)}% silenced`);
  return parts.join(", ");
}

export function showOthers(texts) {
  element("others").hidden = !texts.length;
  element("other-texts").replaceChildren(
    ...texts.flatMap(([name, text]) => [made("dt", name), made("dd", text)]),
  );
}

export function showNotice(message) {
  element("notice").textContent = message.charAt(0).toUpperCase() + message.slice(1);
}
