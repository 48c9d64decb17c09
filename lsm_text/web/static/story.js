// One run's text from one prompt and seed: the frames shown so far, and those fetched ahead.

import { ask } from "./server.js";

const BATCH = 100;

export class Story {
  frames = [];
  given = 0; // how many of the frames are the prompt's
  reading = null; // how the model reads the prompt
  #ahead = [];
  #taken = ""; // a character that the reader chose, and whose frame has not come yet
  #request = null;

  constructor(order, longest) {
    this.order = order; // run, name, prompt, seed, temperature, noise and silenced
    this.longest = longest;
  }

  get text() {
    return this.frames.map((frame) => frame.char).join("");
  }

  get written() {
    return this.frames.slice(this.given);
  }

  // Those at which the text was drawn, in their order.
  get temperatures() {
    const each = this.written.filter((frame) => !frame.chosen).map((frame) => frame.temperature);
    const changes = each.filter((temperature, place) => temperature !== each[place - 1]);
    return changes.length ? changes : [this.order.temperature];
  }

  get choices() {
    return this.written.filter((frame) => frame.chosen).length;
  }

  get ready() {
    return this.#ahead.length > 0;
  }

  get busy() {
    return this.#request !== null;
  }

  // Fetch more if little is left. Resolves to whether any frames came.
  async fill() {
    if (this.busy || this.#ahead.length >= BATCH / 2) return false;
    const request = new AbortController();
    this.#request = request;
    try {
      return await this.#fetch(request.signal);
    } catch (error) {
      if (request.signal.aborted) return false;
      throw error;
    } finally {
      if (this.#request === request) this.#request = null;
    }
  }

  async #fetch(signal) {
    const known = [...this.frames, ...this.#ahead];
    const written = [...known.slice(this.given).map((frame) => frame.char), ...this.#taken];
    const room = this.longest - written.length;
    if (room <= 0 && this.ready) return false;
    // With no room left, asking for one more brings the server's own refusal.
    const count = known.length ? Math.min(BATCH, Math.max(room, this.#taken ? 0 : 1)) : 0;
    const order = { ...this.order, written: written.join(""), count, shown: known.length };
    const { frames, reading } = await ask("write", order, signal);
    signal.throwIfAborted();
    if (known.length) {
      for (const frame of frames) frame.temperature = order.temperature;
      frames[0].chosen = this.#taken !== "";
      this.#ahead.push(...frames);
      this.#taken = "";
    } else {
      this.frames = frames;
      this.given = frames.length;
      this.reading = reading;
    }
    return true;
  }

  advance() {
    this.frames.push(this.#ahead.shift());
  }

  // Give up all that has not been shown.
  stop() {
    this.#request?.abort();
    this.#request = null;
    this.#ahead = [];
  }

  // Go on from the frame at this place with another character.
  take(place, char) {
    this.stop();
    this.frames.length = place + 1;
    this.#taken = char;
  }
}
