// The panel that tells of one group, or of one neuron and the contexts that make it fire.

import { ask } from "./server.js";
import { element, made } from "./view.js";
import { counted, sentence, visible } from "./words.js";

let request = null;
let opener = null; // which gets the focus back

function open(title, ...nodes) {
  request?.abort();
  if (!element("inspector").contains(document.activeElement)) opener = document.activeElement;
  element("inspector").hidden = false;
  element("inspector-title").textContent = title;
  element("inspected").replaceChildren(...nodes);
  element("inspector").focus({ preventScroll: true });
}

export function closeInspector() {
  request?.abort();
  if (element("inspector").contains(document.activeElement)) opener?.focus({ preventScroll: true });
  element("inspector").hidden = true;
}

const aboutGroup = (run, group) => made("p", new Map(run.parts).get(group));

export function inspectGroup(run, group) {
  open(group, aboutGroup(run, group));
}

export async function inspectNeuron(run, order, { neuron, group }) {
  const status = made("p", "This run has no text of its own, so its contexts cannot be found.");
  open(`Neuron ${neuron}, of the group ${group}`, aboutGroup(run, group), status);
  if (!run.hasText) return;
  status.textContent = "Reading the run's text, to find what makes it fire…";
  request = new AbortController();
  try {
    const found = await ask("neuron", { run: order.run, name: order.name, neuron }, request.signal);
    status.replaceWith(...contextsOf(found));
  } catch (error) {
    status.textContent = sentence(error.message);
  }
}

function contextsOf({ excitatory, spikes, chars, contexts }) {
  const kind = excitatory ? "excitatory" : "inhibitory";
  const count = `${counted(spikes)} time${spikes === 1 ? "" : "s"} in ${counted(chars)} characters`;
  const summary = made("p", `It is ${kind}. Unharmed, it fires ${count} of the run's text.`);
  const list = made("ul");
  for (const { text, fired, occurrences } of contexts) {
    const context = made("code", [...text].map(visible).join(""));
    list.appendChild(made("li")).append(context, ` fires it ${counted(fired)} of ${counted(occurrences)} times`);
  }
  return [summary, list];
}
