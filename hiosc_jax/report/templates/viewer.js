// Draws the signal with bands under it, and lets the user zoom and pan. Its markup is viewer.html.
// Users' text only ever goes through textContent, value and fillText.

const $ = id => document.getElementById(id);
const SHORTEST_VIEW_S = 2;
const LONGEST_MARKED_S = 300;
const MARGINS = [64, 24];
const view = {recording: 0, from: 0, to: 1};
// What the page draws on the signal; see startViewer.
let overlay = null;
let plots = [];
let drawing = 0;

const isInView = block => block.end > view.from && block.start < view.to;
const current = () => data.recordings[view.recording];
const tenths = seconds => Math.round(seconds * 10) / 10;

function timeText(seconds, recording = current(), withDay = recording.end_s > 86400) {
  const changed = (recording.changes ?? []).reduce((sum, [when, by]) => sum + (when <= seconds ? by : 0), 0);
  const text = new Date(((recording.origin ?? 0) + seconds + changed) * 1000 + 0.5).toISOString();
  const clock = text.slice(11, 19) + (view.to - view.from < 10 ? text.slice(19, 21) : "");
  if ("origin" in recording) return withDay ? `${text.slice(5, 10)} ${clock}` : clock;
  if (withDay) return `${Math.floor(seconds / 3600 + 1e-6)}${clock.slice(2)}`;
  return clock.replace(recording.end_s < 3600 ? /^00:0?/ : /^0/, "");
}

function shade(plot) {
  const {ctx, bbox} = plot;
  const place = time => Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width);
  ctx.save();
  for (const {start, end, colour} of overlay.shades().filter(isInView)) {
    ctx.fillStyle = colour;
    ctx.fillRect(place(start), bbox.top, place(end) - place(start), bbox.height);
  }
  ctx.restore();
}

function drawMarks(plot) {
  const {ctx, bbox} = plot;
  const marks = view.to - view.from > LONGEST_MARKED_S ? [] : overlay.marks?.() ?? [];
  ctx.save();
  Object.assign(ctx, {font: `${11 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "center", textBaseline: "top"});
  let free = bbox.left;
  for (const {time, text} of marks.filter(({time}) => time >= view.from && time <= view.to)) {
    const [x, room] = [plot.valToPos(time, "x", true), ctx.measureText(text).width / 2 + 2];
    ctx.fillStyle = "#1b1f2750";
    ctx.fillRect(x, bbox.top + 13 * devicePixelRatio, devicePixelRatio, bbox.height - 13 * devicePixelRatio);
    ctx.fillStyle = "#1b1f27";
    if (x - room < free) continue;
    ctx.fillText(text, x, bbox.top);
    free = x + room;
  }
  ctx.restore();
}

function makePlot(sensor, index) {
  const look = {stroke: "#5d6673", font: "11px system-ui, sans-serif", grid: {stroke: "#e2e5ea", width: 1}};
  const last = index === data.sensors.length - 1;
  return new uPlot({
    width: $("plots").clientWidth,
    height: (data.sensors.length === 1 ? 200 : 122) + (last ? 28 : 0),
    padding: [6, MARGINS[1], last ? 0 : 6, 0],
    legend: {show: false},
    cursor: {y: false, points: {show: false}, drag: {setScale: false}, bind: {dblclick: () => () => zoom(4)}},
    scales: {x: {time: false, range: () => [view.from, view.to]}},
    axes: [
      {...look, size: last ? 30 : 0, space: 110, ticks: {show: false},
        incrs: [0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 604800],
        values: (_, times) => times.map(time => last ? timeText(time) : "")},
      {...look, size: MARGINS[0] - 16, labelSize: 16, label: `${sensor.name}, ${sensor.unit}`, labelFont: look.font},
    ],
    series: [{}, ...data.axis_colours.slice(0, sensor.lines).map(colour => ({stroke: `${colour}c0`, points: {show: false}}))],
    hooks: {
      drawClear: [shade],
      draw: [drawMarks],
      setSelect: [plot => {
        const {left, width} = plot.select;
        if (width > 3) show(view.recording, plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
        plot.setSelect({width: 0, height: 0}, false);
      }],
    },
  }, undefined, $("plots"));
}

function drawBand(canvas, blocks) {
  const ratio = devicePixelRatio;
  [canvas.width, canvas.height] = [canvas.clientWidth * ratio, canvas.clientHeight * ratio];
  const ctx = canvas.getContext("2d");
  Object.assign(ctx, {font: `${12 * ratio}px system-ui, sans-serif`, textAlign: "center", textBaseline: "middle"});
  const place = time => Math.min(Math.max((time - view.from) / (view.to - view.from), 0), 1) * canvas.width;
  for (const {start, end, name, count, background, colour, ink, framed} of blocks.filter(isInView)) {
    const [left, width, known] = [place(start), place(end) - place(start), data.names.indexOf(name)];
    ctx.fillStyle = colour ?? (background ? data.background_colour : data.colours[known] ?? "#596170");
    ctx.fillRect(left, 0, framed && width > 4 ? width - 1.5 * ratio : width, canvas.height);
    ctx.fillStyle = ink ?? data.inks[known] ?? "#fff";
    if (background || width <= 20) continue;
    const text = (count ? [`${name} × ${count}`, name] : [name]).find(one => ctx.measureText(one).width < width - 4);
    if (text) ctx.fillText(text, left + width / 2, canvas.height / 2);
  }
}

async function draw() {
  if (!overlay) return;
  const turn = ++drawing;
  const [[times, ...lines], coarse] = await points(current(), view.from, view.to);
  if (turn !== drawing) return;
  plots.forEach((plot, n) => plot.setData([times, ...lines.splice(0, data.sensors[n].lines)]));
  for (const [id, blocks] of Object.entries(overlay.bands())) drawBand($(id), blocks);
  overlay.drawn?.();
  $("view").textContent = `${timeText(view.from)} to ${timeText(view.to)}`
    + (coarse ? `. Only an outline: to keep this page small, ${overlay.outlineNote}.` : "");
}

function show(recording, from, to) {
  const length = data.recordings[recording].end_s;
  const span = Math.min(Math.max(to - from, SHORTEST_VIEW_S), length);
  const start = Math.min(Math.max((from + to - span) / 2, 0), length - span);
  Object.assign(view, {recording, from: start, to: start + span});
  $("recording").value = recording;  // At once, since drawing waits for the signal to be unpacked.
  draw();
}

function zoom(factor, shift = 0) {
  const [span, middle] = [view.to - view.from, (view.from + view.to) / 2];
  show(view.recording, middle + span * (shift - factor / 2), middle + span * (shift + factor / 2));
}

// For the current recording, `shades()` gives the {start, end, colour} to paint behind the signal, and
// `bands()` the {start, end, name} for each canvas by its id. `outlineNote` says what has the detail,
// `marks()`, if there is one, gives the {time, text} to draw on the signal, and `drawn()` is called
// after each change of the view.
function startViewer(pageOverlay) {
  overlay = pageOverlay;
  $("workbench").hidden = false;
  plots = data.sensors.map(makePlot);
  $("recording").append(...data.recordings.map(({name}, n) => new Option(name, n)));
  $("recording").onchange = () => show(Number($("recording").value), 0, data.recordings[$("recording").value].end_s);
  $("whole").onclick = () => show(view.recording, 0, current().end_s);
  $("zoom-in").onclick = () => zoom(1 / 3);
  $("zoom-out").onclick = () => zoom(3);
  $("earlier").onclick = () => zoom(1, -0.5);
  $("later").onclick = () => zoom(1, 0.5);
  new ResizeObserver(() => {
    plots.forEach(plot => plot.setSize({width: $("plots").clientWidth, height: plot.height}));
    draw();
  }).observe($("plots"));
  show(0, 0, current().end_s);
}
