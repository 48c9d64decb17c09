// Characters, numbers and texts as the reader is told of them.

const SIGNS = { " ": "␣", "\n": "↵", "\r\n": "↵", "\t": "⇥", "": "↵" };
const NAMES = { " ": "space", "\n": "newline", "\t": "tab" };
const INVISIBLE = /^[\p{C}\p{Z}\p{M}]+$/u;
const MOST_NAMED = 8; // characters in one notice

export const visible = (char) => SIGNS[char] ?? char.replace(/\p{C}/gu, "\ufffd");
export const named = (char) => NAMES[char] ?? visible(char);
export const counted = (number) => number.toLocaleString("en");
export const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 1 : 0)}%`;
export const sentence = (words) => words.charAt(0).toUpperCase() + words.slice(1);

export function signed(number) {
  const size = Math.abs(number).toFixed(2);
  return Number(size) ? `${number < 0 ? "−" : "+"}${size}` : size;
}

// All that made a story's text.
export function labelOf({ order, temperatures, choices }) {
  const parts = [order.name];
  if (order.noise !== null) parts.push(`${order.noise} Hz of noise`);
  if (order.silenced) parts.push(`${Math.round(100 * order.silenced)}% silenced`);
  parts.push(`temperature ${temperatures.join(" then ")}`, `seed ${order.seed}`);
  if (choices) parts.push(`${choices} chosen by hand`);
  return parts.join(", ");
}

export function detailOf(frame) {
  const parts = [];
  if (frame.unseen) parts.push("not in the model's alphabet");
  if (frame.bits !== null) {
    parts.push(`${frame.bits.toFixed(2)} bits of surprise (${percent(2 ** -frame.bits)})`);
  }
  if (frame.excitatory) {
    const [up, down] = [frame.excitatory.count, frame.inhibitory.count];
    parts.push(`${counted(up)} excitatory and ${counted(down)} inhibitory spikes`);
  }
  if (frame.open?.length) parts.push(`open: ${frame.open.join(" ")}`);
  const subject = frame.char ? `“${named(frame.char)}”` : "The start of a line";
  return parts.length ? `${subject}: ${parts.join("; ")}` : "";
}

function listed(items) {
  const more = items.length - MOST_NAMED;
  return items.slice(0, MOST_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

// Where the model reads something other than the prompt. An emoji is named whole.
export function readingOf(prompt, { standIns, unknown, names }) {
  const nameOf = (char) => NAMES[char] ?? names[char]?.toLowerCase() ?? char;
  const spelled = (text) => (INVISIBLE.test(text) ? [...text].map(nameOf).join(" + ") : text);
  const strange = new Set();
  for (const { segment } of new Intl.Segmenter().segment(prompt.normalize())) {
    const unseen = [...segment].filter((char) => unknown.includes(char));
    if (unseen.length) strange.add(spelled(unseen.join("")));
  }
  const swaps = standIns.map(([typed, read]) => `${spelled(typed)} as ${spelled(read)}`);
  const sentences = [];
  if (swaps.length) sentences.push(`The model lacks some characters, so it reads ${listed(swaps)}.`);
  if (strange.size) sentences.push(`The model never saw ${listed([...strange])}, and reads them as unknown.`);
  return sentences.join(" ");
}
