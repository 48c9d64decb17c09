// The raster: a column a character, and a band for each named group of neurons.

const LABELS = 24; // px above the bands
const AXIS = 66; // px to their left
const SCALE = 20; // px below them
const KINDS = ["excitatory", "inhibitory"];

export function visible(char) {
  const signs = { " ": "␣", "\n": "↵", "\r\n": "↵", "\t": "⇥", "": "↵" };
  return signs[char] ?? char.replace(/\p{C}/gu, "\ufffd");
}

export class Raster {
  #first = 0; // the place at the left edge, which may lie between two characters
  #column = 1;
  #dot = 2; // a dot's width, which is most of a time step

  constructor(canvas) {
    this.canvas = canvas;
  }

  placeAt(x) {
    return Math.floor(this.#first + (x - AXIS) / this.#column);
  }

  // `front` is how many characters have passed, with a fraction for the one under way.
  draw(run, frames, front, picked) {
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
    const bottom = height - SCALE;
    this.#dot = Math.max(2, (0.7 * this.#column) / run.steps);

    pen.font = "15px ui-monospace, monospace";
    const last = Math.min(frames.length, Math.ceil(this.#first + columns));
    for (let place = Math.floor(this.#first); place < last; place++) {
      const frame = frames[place];
      const left = AXIS + (place - this.#first) * this.#column;
      pen.fillStyle = colour(place === picked ? "picked" : "rule");
      pen.fillRect(left, 0, place === picked ? this.#column : 0.5, bottom);
      pen.fillStyle = colour("ink");
      pen.fillText(visible(frame.char), left + this.#column / 2, 17);
      if (frame.levels) this.#levels(pen, frame.levels, left, bottom, colour);
      for (const kind of frame.levels ? [] : KINDS) {
        pen.fillStyle = colour(kind);
        this.#dots(pen, frame[kind], left, [LABELS, bottom], 1000 * (front - place));
      }
    }

    pen.clearRect(0, 0, AXIS, height);
    pen.font = "12px system-ui, sans-serif";
    this.#bands(pen, run, width, bottom, colour);
    this.#scale(pen, run, bottom, colour);
  }

  #bands(pen, { bands, edges }, width, bottom, colour) {
    const level = (edge) => bottom - edge * (bottom - LABELS);
    pen.textAlign = "right";
    pen.fillStyle = colour("rule");
    for (const edge of edges) pen.fillRect(0, level(edge), width, 1);
    pen.fillStyle = colour("ink");
    bands.forEach((name, band) => {
      pen.fillText(name, AXIS - 6, level((edges[band] + edges[band + 1]) / 2) + 4, AXIS - 10);
    });
  }

  // A bar as long as one column, with the time that it stands for.
  #scale(pen, { spiking, ms }, bottom, colour) {
    pen.textAlign = "left";
    pen.fillStyle = colour("ink");
    pen.fillRect(AXIS, bottom + 9, this.#column, 2);
    pen.fillText(spiking ? `${ms} ms` : "one step", AXIS + this.#column + 6, bottom + 14);
  }

  #dots(pen, { x, y }, left, [top, bottom], until) {
    for (let index = 0; index < x.length && x[index] <= until; index++) {
      const level = bottom - (y[index] / 1000) * (bottom - top);
      pen.fillRect(left + (x[index] / 1000) * this.#column - this.#dot / 2, level, this.#dot, 2);
    }
  }

  #levels(pen, levels, left, bottom, colour) {
    const row = (bottom - LABELS) / levels.length;
    levels.forEach((level, unit) => {
      pen.globalAlpha = Math.abs(level) / 100;
      pen.fillStyle = colour(level > 0 ? "excitatory" : "inhibitory");
      pen.fillRect(left + 1, LABELS + unit * row, this.#column - 1, row);
    });
    pen.globalAlpha = 1;
  }
}
