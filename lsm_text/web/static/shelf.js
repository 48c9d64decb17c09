// The earlier texts, newest first. They stay, even over a reload, until the reader clears them.

import { element, made } from "./view.js";
import { labelOf } from "./words.js";

const KEY = "earlier texts";
let texts = stored();

// A browser may refuse storage, or have none left. The texts then last as long as the page.
function stored() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY)) ?? [];
  } catch {
    return [];
  }
}

function store() {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(texts));
  } catch {}
}

export function showShelf() {
  element("others").hidden = !texts.length;
  const nodes = texts.flatMap(({ label, text }) => [made("h3", label), made("p", text)]);
  element("other-texts").replaceChildren(...nodes);
  element("other-texts").scrollTop = 0;
}

// Of two texts that were made alike, and of which one only goes on longer, the longer is kept.
export function shelve(story) {
  if (!story?.written.length) return;
  const latest = { label: labelOf(story), text: story.text };
  const holds = (whole, part) => whole.label === part.label && whole.text.startsWith(part.text);
  const kept = texts.find((earlier) => holds(earlier, latest)) ?? latest;
  texts = [kept, ...texts.filter((earlier) => !holds(kept, earlier))];
  store();
  showShelf();
}

export function clearShelf() {
  texts = [];
  store();
  showShelf();
}
