// One run's text from one prompt and seed: the frames shown so far, and those fetched ahead.

const BATCH = 100;

export class Story {
  frames = [];
  given = 0; // how many of the frames are the prompt's
  #ahead = [];
  #taken = ""; // a character that the reader chose, and whose frame has not come yet
  #request = null;

  constructor(order, longest) {
    this.order = order; // run, prompt, seed, temperature, noise and silenced
    this.longest = longest;
  }

  get text() {
    return this.frames.map((frame) => frame.char).join("");
  }

  get ready() {
    return this.#ahead.length > 0;
  }

  // Fetch more if little is left. Resolves once that has come, or has been given up.
  async fill() {
    if (!this.#request && this.#ahead.length < BATCH / 2) {
      const controller = new AbortController();
      const done = this.#fetch(controller.signal).finally(() => {
        if (this.#request?.controller === controller) this.#request = null;
      });
      this.#request = { controller, done };
    }
    await this.#request?.done;
  }

  async #fetch(signal) {
    const known = [...this.frames, ...this.#ahead];
    const written = [...known.slice(this.given).map((frame) => frame.char), ...this.#taken];
    const room = this.longest - written.length;
    if (room <= 0 && this.ready) return;
    // With no room left, asking for one more brings the server's own refusal.
    const count = known.length ? Math.min(BATCH, Math.max(room, this.#taken ? 0 : 1)) : 0;
    const order = { ...this.order, written: written.join(""), count, shown: known.length };
    let answer;
    try {
      const response = await fetch("api/write", { method: "POST", body: JSON.stringify(order), signal });
      answer = await response.json();
    } catch {
      if (!signal.aborted) throw new Error("the server does not answer; is lsm-text serve running?");
    }
    if (signal.aborted) return;
    if (answer.error) throw new Error(answer.error);
    if (known.length) {
      this.#ahead.push(...answer.frames);
      this.#taken = "";
    } else {
      this.frames = answer.frames;
      this.given = answer.frames.length;
    }
  }

  advance() {
    this.frames.push(this.#ahead.shift());
  }

  // Give up all that has not been shown.
  stop() {
    this.#request?.controller.abort();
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
