// Draws the signal and its bouts, and lets the user choose and name stretches of it.
// Users' text only ever goes through textContent, value and fillText.

const $ = id => document.getElementById(id);
const SHORTEST_VIEW_S = 2;
const MARGINS = [64, 24];
const view = {recording: 0, from: 0, to: 1};
// {recording, start, end, title}, and `stretch` if it is a candidate's.
let chosen = null;
let drawing = 0;
let saved = labelsCsv();

const current = () => data.recordings[view.recording];
const tenths = seconds => Math.round(seconds * 10) / 10;

function timeText(seconds, recording = current(), withDay = recording.end_s > 86400) {
  const text = new Date(((recording.origin ?? 0) + seconds) * 1000 + 0.5).toISOString();
  const clock = text.slice(11, 19) + (view.to - view.from < 10 ? text.slice(19, 21) : "");
  if ("origin" in recording) return withDay ? `${text.slice(5, 10)} ${clock}` : clock;
  if (withDay) return `day ${Math.floor(seconds / 86400) + 1} ${clock}`;
  return clock.replace(recording.end_s < 3600 ? /^00:0?/ : /^0/, "");
}

function shade(plot) {
  if (chosen?.recording !== view.recording) return;
  const {ctx, bbox} = plot;
  const [left, right] = [chosen.start, chosen.end].map(time =>
    Math.min(Math.max(plot.valToPos(time, "x", true), bbox.left), bbox.left + bbox.width));
  ctx.save();
  ctx.fillStyle = "#fff8e1";
  ctx.fillRect(left, bbox.top, right - left, bbox.height);
  ctx.restore();
}

function makePlot(sensor, index) {
  const look = {stroke: "#5d6673", font: "11px system-ui, sans-serif", grid: {stroke: "#e2e5ea", width: 1}};
  const last = index === data.sensors.length - 1;
  return new uPlot({
    width: $("plots").clientWidth,
    height: last ? 150 : 122,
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
  for (const {start, end, name, background} of blocks.filter(block => block.end > view.from && block.start < view.to)) {
    const [left, width, known] = [place(start), place(end) - place(start), data.names.indexOf(name)];
    ctx.fillStyle = background ? data.background_colour : data.colours[known] ?? "#596170";
    ctx.fillRect(left, 0, width, canvas.height);
    ctx.fillStyle = data.inks[known] ?? "#fff";
    if (!background && width > 20 && ctx.measureText(name).width < width - 4) ctx.fillText(name, left + width / 2, canvas.height / 2);
  }
}

// A bout of background has no index into the names.
const bouts = () => current().bouts.map(([start, end, name]) =>
  ({start, end, name: data.names[name] ?? "unknown", background: name < 0}));

async function draw() {
  const turn = ++drawing;
  const [[times, ...lines], coarse] = await points(current(), view.from, view.to);
  if (turn !== drawing) return;
  plots.forEach((plot, n) => plot.setData([times, ...lines.splice(0, data.sensors[n].lines)]));
  drawBand($("predicted"), bouts());
  drawBand($("labelled"), labels.filter(label => label.recording === view.recording));
  $("recording").value = view.recording;
  $("view").textContent = `${timeText(view.from)} to ${timeText(view.to)}` + (coarse
    ? ". Only an outline: to keep this page small, candidates and unknown time get the detail first." : "");
}

function show(recording, from, to) {
  const length = data.recordings[recording].end_s;
  const span = Math.min(Math.max(to - from, SHORTEST_VIEW_S), length);
  const start = Math.min(Math.max((from + to - span) / 2, 0), length - span);
  Object.assign(view, {recording, from: start, to: start + span});
  draw();
}

function zoom(factor, shift = 0) {
  const [span, middle] = [view.to - view.from, (view.from + view.to) / 2];
  show(view.recording, middle + span * (shift - factor / 2), middle + span * (shift + factor / 2));
}

function choose(stretch, move = true) {
  chosen = stretch;
  $("chosen").textContent = stretch.title;
  $("editor").hidden = false;
  $("label-all").hidden = !("stretch" in stretch);
  $("message").textContent = "";
  [$("start").value, $("end").value] = [tenths(stretch.start), tenths(stretch.end)];
  $("name").value = stretch.name ?? "";
  const margin = Math.max((stretch.end - stretch.start) / 5, 2);
  move ? show(stretch.recording, stretch.start - margin, stretch.end + margin) : draw();
}

function chooseBout(index, move) {
  const bout = bouts()[index];
  if (!bout) return;
  const title = `Bout ${index + 1} of ${current().bouts.length}: ${bout.background ? "background" : bout.name}`;
  choose({...bout, recording: view.recording, bout: index, title, name: bout.name === "unknown" ? "" : bout.name}, move);
}

function stepBout(step) {
  const middle = (view.from + view.to) / 2;
  const here = chosen?.recording === view.recording ? chosen.bout : undefined;
  chooseBout(here === undefined ? current().bouts.findIndex(([, end]) => end > middle) : here + step, true);
}

function stepCandidate(step) {
  const count = data.stretches.length;
  const index = ((chosen?.stretch ?? (step > 0 ? -1 : 0)) + step + count) % count;
  const stretch = data.stretches[index];
  const own = data.stretches.filter(other => other.candidate === stretch.candidate);
  choose({...stretch, stretch: index, title: `${stretch.candidate}, stretch ${own.indexOf(stretch) + 1} of ${own.length}`});
}

function setBounds(start, end) {
  const length = data.recordings[chosen.recording].end_s;
  Object.assign(chosen, {start: tenths(Math.max(start, 0)), end: Math.min(tenths(end), length)});
  draw();
}

function listLabels() {
  $("labels").replaceChildren(...labels.map(label => {
    const [row, recording] = [document.createElement("tr"), data.recordings[label.recording]];
    const times = `${timeText(label.start, recording)} to ${timeText(label.end, recording)}`;
    for (const text of [label.name, recording.name, times]) row.insertCell().textContent = text;
    const actions = Object.assign(row.insertCell(), {className: "number"});
    const button = (textContent, onclick) => Object.assign(document.createElement("button"), {textContent, onclick});
    actions.append(button("Edit", () => choose({...label, label, title: `Your label: ${label.name}`})), " ",
      button("Remove", () => {
        labels = labels.filter(other => other !== label);
        listLabels();
      }));
    return row;
  }));
  const names = new Set([...data.names.slice(0, -1), ...labels.map(label => label.name)]);
  $("names").replaceChildren(...[...names].map(name => new Option(name)));
  $("result").hidden = !labels.length;
  $("command").textContent = adaptCommand($("folder").value);
  draw();
}

function labelChosen(event) {
  event.preventDefault();
  const name = spelt($("name").value);
  const asLabel = ({recording, start, end}) => ({recording, start: tenths(start), end: tenths(end), name});
  $("message").textContent = objection(asLabel(chosen));
  if ($("message").textContent) return;
  labels = labels.filter(label => label !== chosen.label);
  addLabel(chosen.label = asLabel(chosen));
  if (event.submitter === $("label-all")) {
    const others = data.stretches.filter((other, n) => other.candidate === chosen.candidate && n !== chosen.stretch);
    const refusals = others.map(asLabel).map(label => objection(label) || addLabel(label)).filter(Boolean);
    if (refusals.length) $("message").textContent = `Left out ${refusals.length} of its stretches. ${refusals[0]}`;
  }
  listLabels();
}

function download() {
  saved = labelsCsv();
  const href = URL.createObjectURL(new Blob([saved], {type: "text/csv"}));
  Object.assign(document.createElement("a"), {href, download: labelsFile()}).click();
}

$("workbench").hidden = false;
const plots = data.sensors.map(makePlot);
$("recording").append(...data.recordings.map(({name}, n) => new Option(name, n)));
$("recording").onchange = () => show(Number($("recording").value), 0, data.recordings[$("recording").value].end_s);
$("predicted").onclick = ({offsetX, target}) => {
  const time = view.from + (view.to - view.from) * offsetX / target.clientWidth;
  chooseBout(current().bouts.findIndex(([start, end]) => start <= time && time < end), false);
};
$("editor").onsubmit = labelChosen;
$("start").oninput = $("end").oninput = () => setBounds(Number($("start").value), Number($("end").value));
$("folder").oninput = listLabels;
for (const [id, action] of Object.entries({
  "whole": () => show(view.recording, 0, current().end_s),
  "zoom-in": () => zoom(1 / 3),
  "zoom-out": () => zoom(3),
  "earlier": () => zoom(1, -0.5),
  "later": () => zoom(1, 0.5),
  "previous-candidate": () => stepCandidate(-1),
  "next-candidate": () => stepCandidate(1),
  "previous-bout": () => stepBout(-1),
  "next-bout": () => stepBout(1),
  "trim": () => {
    if (chosen.recording !== view.recording || view.to <= chosen.start || chosen.end <= view.from) return;
    setBounds(Math.max(chosen.start, view.from), Math.min(chosen.end, view.to));
    [$("start").value, $("end").value] = [chosen.start, chosen.end];
  },
  "download": download,
})) $(id).onclick = action;
$("previous-candidate").disabled = $("next-candidate").disabled = !data.stretches.length;
new ResizeObserver(() => {
  plots.forEach(plot => plot.setSize({width: $("plots").clientWidth, height: plot.height}));
  draw();
}).observe($("plots"));
addEventListener("beforeunload", event => labels.length && saved !== labelsCsv() && event.preventDefault());
show(0, 0, current().end_s);
listLabels();
