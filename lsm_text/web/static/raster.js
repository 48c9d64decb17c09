// The raster: a column a character, with inhibitory neurons in a band above the excitatory ones.

const LABELS = 24; // px above the bands
const AXIS = 20; // px to their left
const INHIBITORY = 0.24; // of their height

export function visible(char) {
  const signs = { " ": "␣", "\n": "↵", "\r\n": "↵", "\t": "⇥", "": "↵" };
  return signs[char] ?? char.replace(/\p{C}/gu, "\ufffd");
}

export class Raster {
  #first = 0; // the place at the left edge, which may lie between two characters
  #column = 1;

  constructor(canvas) {
    this.canvas = canvas;
  }

  placeAt(x) {
    return Math.floor(this.#first + (x - AXIS) / this.#column);
  }

  // `front` is how many characters have passed, with a fraction for the one under way.
  draw(frames, front, picked) {
    const { canvas } = this;
    const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    if (canvas.width !== Math.round(width * scale)) canvas.width = Math.round(width * scale);
    if (canvas.height !== Math.round(height * scale)) canvas.height = Math.round(height * scale);
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    pen.setTransform(scale, 0, 0, scale, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.textAlign = "center";

    const columns = Math.max(6, Math.floor((width - AXIS) / 40));
    const end = picked === null ? front : Math.min(front, picked + columns / 2);
    this.#column = (width - AXIS) / columns;
    this.#first = Math.max(0, end - columns);
    const split = LABELS + INHIBITORY * (height - LABELS);
    const bands = { inhibitory: [LABELS + 2, split - 4], excitatory: [split + 2, height - 4] };

    pen.font = "15px ui-monospace, monospace";
    const last = Math.min(frames.length, Math.ceil(this.#first + columns));
    for (let place = Math.floor(this.#first); place < last; place++) {
      const frame = frames[place];
      const left = AXIS + (place - this.#first) * this.#column;
      pen.fillStyle = colour(place === picked ? "picked" : "rule");
      pen.fillRect(left, 0, place === picked ? this.#column : 0.5, height);
      pen.fillStyle = colour("ink");
      pen.fillText(visible(frame.char), left + this.#column / 2, 17);
      if (frame.levels) this.#levels(pen, frame.levels, left, height, colour);
      for (const [kind, band] of frame.levels ? [] : Object.entries(bands)) {
        pen.fillStyle = colour(kind);
        this.#dots(pen, frame[kind], left, band, 1000 * (front - place));
      }
    }

    pen.clearRect(0, 0, AXIS, height);
    if (frames[0]?.levels) return;
    pen.fillStyle = colour("rule");
    pen.fillRect(0, split, width, 1);
    pen.font = "12px system-ui, sans-serif";
    pen.rotate(-Math.PI / 2);
    for (const [kind, [top, bottom]] of Object.entries(bands)) {
      pen.fillStyle = colour(kind);
      pen.fillText(kind, -(top + bottom) / 2, 14, bottom - top);
    }
  }

  #dots(pen, { x, y }, left, [top, bottom], until) {
    for (let index = 0; index < x.length && x[index] <= until; index++) {
      const level = bottom - (y[index] / 1000) * (bottom - top);
      pen.fillRect(left + (x[index] / 1000) * this.#column - 1, level, 2, 2);
    }
  }

  #levels(pen, levels, left, height, colour) {
    const row = (height - LABELS) / levels.length;
    levels.forEach((level, unit) => {
      pen.globalAlpha = Math.abs(level) / 100;
      pen.fillStyle = colour(level > 0 ? "excitatory" : "inhibitory");
      pen.fillRect(left + 1, LABELS + unit * row, this.#column - 1, row);
    });
    pen.globalAlpha = 1;
  }
}
