// Where a character's spikes are drawn. Each takes the free cell that is nearest to its neuron,
// within its band and its time step. So a crowd looks like one, and neither kind hides the other.

export const CELL = 3; // px

const SCATTER = 0.6180339887; // times a neuron's number, this gives it a turn that ignores its kind
const laidOut = new WeakMap(); // by frame

function spikesOf(frame) {
  const spikes = ["excitatory", "inhibitory"].flatMap((kind) => {
    const { x, y, neurons, bands } = frame[kind];
    return neurons.map((neuron, n) => ({ kind, neuron, band: bands[n], time: x[n] / 1000, y: y[n] / 1000 }));
  });
  return spikes.sort((one, other) => ((one.neuron * SCATTER) % 1) - ((other.neuron * SCATTER) % 1));
}

// 0, 1, -1, 2, -2, and so on.
const outwards = (turn) => (turn % 2 ? (turn + 1) / 2 : -turn / 2);

function layOut(frame, run, width, height) {
  const across = Math.max(1, Math.floor(width / run.steps / CELL));
  const rowAt = (y) => Math.floor((y * height) / CELL);
  const taken = new Set();
  return spikesOf(frame).map((spike) => {
    const first = Math.round((spike.time * width) / CELL - across / 2);
    const lowest = rowAt(run.edges[spike.band]);
    const highest = Math.max(lowest, rowAt(run.edges[spike.band + 1]) - 1);
    const own = Math.min(rowAt(spike.y), highest);
    let [column, row] = [first, own]; // where it goes if all are taken
    for (let turn = 0; turn < across * (2 * (highest - lowest) + 1); turn++) {
      const tried = [first + (turn % across), own + outwards(Math.floor(turn / across))];
      if (tried[1] < lowest || tried[1] > highest || taken.has(`${tried}`)) continue;
      [column, row] = tried;
      break;
    }
    taken.add(`${[column, row]}`);
    return { ...spike, left: column * CELL, up: (row + 1) * CELL };
  });
}

// In a column of this size. A dot's corner is `left` px from the column's start and `up` from its foot.
export function dotsOf(frame, run, width, height) {
  const size = `${width} ${height}`;
  if (laidOut.get(frame)?.size !== size) laidOut.set(frame, { size, dots: layOut(frame, run, width, height) });
  return laidOut.get(frame).dots;
}
