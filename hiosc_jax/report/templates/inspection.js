// Shows the input's labels over its signal, and steps from one of their borders to the next.

// A border is shown with so much signal on either side of it, in which an offset of a minute shows.
const BORDER_MARGIN_S = 75;

const ownLabels = () => current().labels.map(([start, end, name]) => ({start, end, name}));
const borders = data.recordings.flatMap((recording, n) =>
  [...new Set(recording.labels.flatMap(([start, end]) => [start, end]))].map(time => ({recording: n, time})));
let border = null;

function stepBorder(step) {
  const isShown = border !== null && borders[border].recording === view.recording
    && isInView({start: borders[border].time - 1e-3, end: borders[border].time + 1e-3});
  const next = borders.findIndex(({recording, time}) =>
    recording > view.recording || (recording === view.recording && time >= view.from));
  border = ((isShown ? border + step : next - (step < 0)) + borders.length) % borders.length;
  const {recording, time} = borders[border];
  $("chosen").textContent = `Border ${border + 1} of ${borders.length}`;
  show(recording, time - BORDER_MARGIN_S, time + BORDER_MARGIN_S);
}

$("previous-border").onclick = () => stepBorder(-1);
$("next-border").onclick = () => stepBorder(1);
$("previous-border").disabled = $("next-border").disabled = !borders.length;
for (const button of document.querySelectorAll("[data-recording]")) {
  button.onclick = () => {
    show(Number(button.dataset.recording), 0, data.recordings[button.dataset.recording].end_s);
    $("workbench").scrollIntoView();
  };
}
startViewer({
  shades: () => ownLabels().map(label => ({...label, colour: `${data.colours[data.names.indexOf(label.name)]}38`})),
  bands: () => ({labelled: ownLabels()}),
  outlineNote: "the borders of labels get the detail first",
});
