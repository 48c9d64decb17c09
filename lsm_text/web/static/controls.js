// The controls that decide the text, and their copy in the page's address.

import { element } from "./view.js";

const PLAIN = ["prompt", "seed", "temperature", "silenced"]; // whose values the address holds as they are

export class Controls {
  #seed = 1; // the last that was valid

  constructor(runs) {
    this.runs = runs;
    element("run").append(...runs.map((run) => new Option(run.name)));
  }

  get run() {
    return this.runs[element("run").selectedIndex];
  }

  get speed() {
    return Math.round(2 ** element("speed").valueAsNumber);
  }

  get seedFault() {
    if (element("seed").validity.valid) return "";
    return `the seed must be a whole number from 0, so it stays ${this.#seed} for now`;
  }

  order() {
    if (!this.seedFault) this.#seed = element("seed").valueAsNumber;
    const noise = element("noise").valueAsNumber;
    return {
      run: element("run").selectedIndex,
      name: this.run.name,
      prompt: element("prompt").value,
      seed: this.#seed,
      temperature: element("temperature").valueAsNumber,
      noise: noise ? this.run.noises[noise] : null,
      silenced: element("silenced").valueAsNumber / 100,
    };
  }

  // For a run that has just been chosen.
  unharm() {
    element("noise").max = this.run.noises.length - 1;
    element("noise").value = 0;
    element("silenced").value = 0;
  }

  show() {
    const values = {
      speed: `${this.speed}/s`,
      temperature: element("temperature").value,
      noise: `${this.run.noises[element("noise").value]} Hz`,
      silenced: `${element("silenced").value}%`,
    };
    for (const [id, value] of Object.entries(values)) {
      element(`${id}-shown`).textContent = value;
      element(id).setAttribute("aria-valuetext", value);
    }
  }

  // As high as its lines.
  fitPrompt() {
    const prompt = element("prompt");
    const borders = prompt.offsetHeight - prompt.clientHeight;
    prompt.style.height = "auto";
    prompt.style.height = `${prompt.scrollHeight + borders}px`;
  }

  // After the #, which a browser keeps to itself, so that a long prompt is no burden.
  toAddress() {
    const { name, prompt, seed, temperature, noise, silenced } = this.order();
    const values = new URLSearchParams({ run: name, prompt, seed, temperature });
    if (noise !== null) values.set("noise", noise);
    if (silenced) values.set("silenced", Math.round(100 * silenced));
    history.replaceState(null, "", `#${values}`);
  }

  // Returns the names of the settings that could not be restored.
  fromAddress() {
    const values = new URLSearchParams(location.hash.slice(1));
    element("run").selectedIndex = Math.max(0, this.runs.findIndex(({ name }) => name === values.get("run")));
    this.unharm();
    for (const id of PLAIN) element(id).value = values.get(id) ?? element(id).defaultValue;
    if (!values.has("prompt")) element("prompt").value = this.run.suggestion;
    if (!this.run.spiking) this.unharm();
    if (values.has("noise")) element("noise").value = this.run.noises.indexOf(Number(values.get("noise")));
    const restored = { run: this.run.name, noise: `${this.run.noises[element("noise").value]}` };
    for (const id of PLAIN) restored[id] = element(id).value;
    const isLost = (id) => values.has(id) && values.get(id) !== restored[id];
    return Object.keys(restored).filter(isLost);
  }
}
