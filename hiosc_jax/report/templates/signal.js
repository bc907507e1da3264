// Unpacks what tiles.py packed, and picks the points to draw for a span of time.

const data = JSON.parse(document.getElementById("workbench-data").textContent);
const LINES = data.sensors.reduce((sum, sensor) => sum + sensor.lines, 0);
const LONGEST_DETAIL_S = 600;
const MOST_BINS = 1500;
const unpacked = new Map();

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), letter => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const scales = new Float32Array(buffer, 0, 2 * LINES);
  const count = buffer.byteLength / LINES - 8;
  return Array.from({length: LINES}, (_, line) =>
    Float32Array.from(new Uint8Array(buffer, 8 * LINES + line * count, count),
      code => code === 255 ? NaN : scales[line] + code * scales[LINES + line]));
}

function unpack(text) {
  if (unpacked.size > 200) unpacked.clear();
  if (!unpacked.has(text)) unpacked.set(text, inflate(text));
  return unpacked.get(text);
}

// Returns [times, ...lines], and whether any of it is only an outline for want of detail.
async function points(recording, from, to) {
  const outline = await unpack(recording.outline);
  const columns = Array.from({length: LINES + 1}, () => []);
  const add = (time, valueOf) => {
    columns[0].push(time);
    for (let line = 0; line < LINES; line++) {
      const value = valueOf(line);
      columns[line + 1].push(Number.isFinite(value) ? value : null);
    }
  };
  const addOutline = (start, end) => {
    const stride = Math.ceil((to - from) / data.bin_s / MOST_BINS);
    const stop = Math.min(Math.ceil(end / data.bin_s), outline[0].length / 2);
    for (let bin = Math.floor(start / data.bin_s); bin < stop; bin += stride) {
      // A zigzag between each bin's lowest and highest value fills its range.
      [Math.min, Math.max].forEach((pick, side) => add((bin + stride * (side + 0.5) / 2) * data.bin_s, line => {
        let extreme = pick();
        for (let n = bin; n < Math.min(bin + stride, stop); n++) {
          const value = outline[line][2 * n + side];
          if (!Number.isNaN(value)) extreme = pick(extreme, value);
        }
        return extreme;
      }));
    }
  };
  if (to - from > LONGEST_DETAIL_S) {
    addOutline(from, to);
    return [columns, false];
  }
  let coarse = false;
  for (let tile = Math.floor(from / data.tile_s); tile * data.tile_s < to; tile++) {
    const start = tile * data.tile_s;
    if (tile in recording.tiles) {
      const lines = await unpack(recording.tiles[tile]);
      lines[0].forEach((_, n) => add(start + n / data.rate_hz, line => lines[line][n]));
    } else {
      addOutline(start, start + data.tile_s);
      coarse ||= start < recording.end_s - 1;
    }
  }
  return [columns, coarse];
}
