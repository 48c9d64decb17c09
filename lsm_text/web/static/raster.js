// The raster: a column a character, and a band for each named group of neurons.

import { CELL, dotsOf } from "./dots.js";
import { visible } from "./words.js";

const LABELS = 22; // px above the bands
const AXIS = 62; // px to their left
const SCALE = 18; // px below them
const COLUMN = 39; // px, at least
const REACH = 8; // px from a dot, within which a click means it

export class Raster {
  #first = 0; // the place at the left edge, which may lie between two characters
  #column = 1;
  #bottom = 0;
  #drawn = []; // the dots, with their places on the canvas
  #colours = null;

  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
  }

  // A group's name; or a character's place, with the dot that is meant, if any is.
  at(x, y, run) {
    if (x < AXIS) {
      const band = run.bands.findIndex((_, n) => y <= this.#level(run.edges[n]) && y > this.#level(run.edges[n + 1]));
      return { group: run.bands[band] };
    }
    const distance = (dot) => Math.hypot(dot.x + CELL / 2 - x, dot.y + CELL / 2 - y);
    const [dot] = this.#drawn.filter((each) => distance(each) <= REACH).sort((a, b) => distance(a) - distance(b));
    return { dot, place: dot?.place ?? Math.floor(this.#first + (x - AXIS) / this.#column) };
  }

  // `front` is how many characters have passed, with a fraction for the one under way.
  draw(run, frames, front, picked) {
    const { pen } = this;
    const [width, height] = this.#clear();
    const columns = Math.max(4, Math.floor((width - AXIS) / COLUMN));
    this.#column = (width - AXIS) / columns;
    this.#bottom = height - SCALE;
    this.#scrollTo(front, picked, columns);
    this.#drawn = [];
    const last = Math.min(frames.length, Math.ceil(this.#first + columns));
    const places = [];
    for (let place = Math.floor(this.#first); place < last; place++) places.push(place);
    for (const place of places) this.#ground(run, frames, place, picked);
    for (const place of places) {
      if (run.spiking) this.#dots(run, frames[place], place, front - place);
      else this.#levels(frames[place].levels, place);
    }
    pen.clearRect(0, 0, AXIS, height);
    pen.font = "11px system-ui, sans-serif";
    this.#bands(run, width);
    this.#scale(run);
  }

  #clear() {
    const { canvas, pen } = this;
    const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    if (canvas.width !== Math.round(width * scale)) canvas.width = Math.round(width * scale);
    if (canvas.height !== Math.round(height * scale)) canvas.height = Math.round(height * scale);
    pen.setTransform(scale, 0, 0, scale, 0, 0);
    pen.clearRect(0, 0, width, height);
    this.#colours = getComputedStyle(canvas);
    return [width, height];
  }

  // A picked character that is in view stays where it is.
  #scrollTo(front, picked, columns) {
    if (picked !== null && picked + 1 > this.#first && picked < this.#first + columns) return;
    const end = picked === null ? front : Math.min(front, picked + columns / 2);
    this.#first = Math.max(0, end - columns);
  }

  #use(colour) {
    this.pen.fillStyle = this.#colours.getPropertyValue(`--${colour}`);
  }

  #left(place) {
    return AXIS + (place - this.#first) * this.#column;
  }

  // Of an edge between two bands.
  #level(edge) {
    return this.#bottom - edge * (this.#bottom - LABELS);
  }

  #ground(run, frames, place, picked) {
    const { pen } = this;
    const left = this.#left(place);
    this.#use(place === picked ? "picked" : "rule");
    pen.fillRect(left, 0, place === picked ? this.#column : 0.5, this.#bottom);
    for (const latch of frames[place].open ?? []) this.#stripe(run, latch, left);
    this.#use("ink");
    pen.font = "15px ui-monospace, monospace";
    pen.textAlign = "center";
    pen.fillText(visible(frames[place].char), left + this.#column / 2, 16);
  }

  // Behind the character, and in the latch's own lane of the latches' band.
  #stripe({ bands, edges, latches }, latch, left) {
    this.#use("latch");
    this.pen.fillRect(left, 2, this.#column + 0.5, LABELS - 4);
    const band = bands.indexOf("latch");
    if (band < 0) return;
    const top = this.#level(edges[band + 1]);
    const lane = (this.#level(edges[band]) - top) / latches.length;
    this.pen.fillRect(left, top + lane * latches.indexOf(latch), this.#column + 0.5, lane);
  }

  #dots(run, frame, place, until) {
    const left = Math.round(this.#left(place));
    const dots = dotsOf(frame, run, this.#column, this.#bottom - LABELS).filter((dot) => dot.time <= until);
    const colours = {};
    for (const kind of ["excitatory", "inhibitory"]) colours[kind] = this.#colours.getPropertyValue(`--${kind}`);
    for (const { kind, neuron, band, ...corner } of dots) {
      const [x, y] = [left + corner.left, this.#bottom - corner.up];
      this.pen.fillStyle = colours[kind];
      this.pen.fillRect(x, y, CELL - 0.5, CELL - 0.5);
      this.#drawn.push({ x, y, place, neuron, group: run.bands[band] });
    }
  }

  #levels(levels, place) {
    const row = (this.#bottom - LABELS) / levels.length;
    levels.forEach((level, unit) => {
      this.pen.globalAlpha = Math.abs(level) / 100;
      this.#use(level > 0 ? "excitatory" : "inhibitory");
      this.pen.fillRect(this.#left(place) + 1, LABELS + unit * row, this.#column - 1, row);
    });
    this.pen.globalAlpha = 1;
  }

  #bands({ bands, edges }, width) {
    const { pen } = this;
    pen.textAlign = "right";
    this.#use("rule");
    pen.globalCompositeOperation = "destination-over";
    for (const edge of edges) pen.fillRect(0, this.#level(edge), width, 1);
    pen.globalCompositeOperation = "source-over";
    this.#use("ink");
    bands.forEach((name, band) => {
      pen.fillText(name, AXIS - 6, this.#level((edges[band] + edges[band + 1]) / 2) + 4, AXIS - 10);
    });
  }

  // A bar as long as one column, with the time that it stands for.
  #scale({ spiking, ms }) {
    const { pen } = this;
    pen.textAlign = "left";
    pen.fillRect(AXIS, this.#bottom + 8, this.#column, 2);
    pen.fillText(spiking ? `${ms} ms` : "one step", AXIS + this.#column + 6, this.#bottom + 13);
  }
}
