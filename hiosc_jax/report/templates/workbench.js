// Lets the user choose, mend and name stretches of the signal, in a prediction's report and in label.html.
// Users' text only ever goes through textContent, value and fillText.

const NUDGE_S = 0.5;
// How near a boundary a drag must begin, in pixels.
const GRIP = 7;

// A stretch; or a draft of one, which has no id and is in no lane.
let chosen = null;
// Whether Enter names the chosen stretch's whole group.
let namesGroup = false;
let colours = new Map();
// The labels as they were when they were last safe: stored by the browser, or downloaded.
let safeCsv = null;

const say = text => $("message").textContent = text;
const isGrouped = () => (chosen?.group ?? null) !== null;
const suggestion = () => chosen.name ?? (isGrouped() ? data.groups[chosen.group].suggestion : chosen.suggestion) ?? "";

// The upper band: a model's bouts, or else the groups. A bout of background has no index into the names.
function upperBlocks() {
  if (current().bouts) {
    return current().bouts.map(([start, end, name, count]) => ({start, end, count, name: data.names[name] ?? "unknown", background: name < 0}));
  }
  return lanes[view.recording].filter(({group}) => group !== null).map(({start, end, group}) => {
    const {title, suggestion} = data.groups[group];
    const look = colours.get(suggestion) ?? {colour: group === chosen?.group ? "#ffe9a8" : "#e2e5ea", ink: "#1b1f27"};
    return {start, end, name: titleOf(suggestion ?? title), ...look, framed: true};
  });
}

// The repetitions of the bouts in view, each with its number in its bout.
function repetitionMarks() {
  const recording = current();
  if (!recording.repetitions) return [];
  let ticks = 0;
  recording.repetitionTimes ??= recording.repetitions.map(step => (ticks += step) / 20);
  const times = recording.repetitionTimes;
  return upperBlocks().filter(bout => bout.count && isInView(bout)).flatMap(({start, count}) => {
    const first = times.findIndex(time => time >= start - 0.5);
    return times.slice(first, first + count).map((time, n) => ({time, text: n + 1}));
  });
}

function describeChosen() {
  const members = isGrouped() ? membersOf(chosen.group) : [];
  const title = isGrouped()
    ? `${data.groups[chosen.group].title}, stretch ${members.indexOf(chosen) + 1} of ${members.length}`
    : chosen.title ?? "A stretch by itself";
  $("chosen").textContent = title;
  const facts = [isGrouped() ? `${durationText(totalOf(members))} in all.` : `${durationText(lengthOf(chosen))}.`];
  if (chosen.name) facts.push(`It is named ${titleOf(chosen.name)}.`);
  else if (suggestion()) facts.push(`The model says ${titleOf(suggestion())}.`);
  $("about").textContent = facts.join(" ");
  [$("start").value, $("end").value] = [milliseconds(chosen.start), milliseconds(chosen.end)];
  $("name").placeholder = suggestion() ? `Enter confirms ${titleOf(suggestion())}` : "What is this?";
  $("label-all").hidden = !isGrouped();
  $("take-out").hidden = !isGrouped() && !chosen.name;
  $("label-all").classList.toggle("main", namesGroup);
  $("label").classList.toggle("main", !namesGroup);
  showMembers(members, chosen, member => choose(member, {asGroup: namesGroup}));
}

function refresh() {
  colours = assignColours();
  $("editor").hidden = !chosen;
  $("undo").disabled = !actions.length;
  if (chosen) describeChosen();
  showProgress(colours);
  draw();
}

function choose(stretch, {move = true, focus = true, asGroup = stretch.name === null} = {}) {
  chosen = stretch;
  namesGroup = asGroup && isGrouped();
  $("name").value = "";
  showCompletions();
  say("");
  const margin = Math.max(lengthOf(stretch) / 3, 6);
  if (move) show(stretch.recording, stretch.start - margin, stretch.end + margin);
  markMoment(stretch.start);
  refresh();
  if (focus) $("name").focus({preventScroll: true});
}

function chooseDraft(draft, move) {
  choose({recording: view.recording, group: null, name: null, ...draft}, {move});
}

// What lies at a time: a bout in the upper band of a report, and else a stretch.
function chooseAt(time, inUpperBand, move) {
  const bouts = inUpperBand && current().bouts ? upperBlocks() : null;
  const found = (bouts ?? lanes[view.recording]).find(({start, end}) => start <= time && time < end);
  if (!found) return;
  if (!bouts) return choose(found, {move});
  const title = `Bout ${bouts.indexOf(found) + 1} of ${bouts.length}: ${found.background ? "background" : found.name}`
    + (found.count ? `, ${found.count} repetitions` : "");
  chooseDraft({start: found.start, end: found.end, title, suggestion: found.name === "unknown" ? "" : found.name}, move);
}

function stepInTime(step) {
  const blocks = current().bouts ? upperBlocks() : lanes[view.recording];
  const {start, end} = chosen?.recording === view.recording ? chosen : {start: view.to, end: view.from};
  const middle = block => (block.start + block.end) / 2;
  const next = step > 0 ? blocks.find(block => middle(block) > end) : blocks.findLast(block => middle(block) < start);
  if (next) chooseAt(middle(next), true, true);
}

function stepMember(step) {
  if (!isGrouped()) return;
  const members = membersOf(chosen.group);
  choose(members.at((members.indexOf(chosen) + step) % members.length), {asGroup: namesGroup});
}

function stepGroup(step) {
  const groups = [...new Set(allStretches().map(({group}) => group))].filter(group => group !== null).sort((a, b) => a - b);
  const here = isGrouped() ? groups.indexOf(chosen.group) : step > 0 ? -1 : 0;
  if (groups.length) choose(membersOf(groups.at((here + step) % groups.length))[0], {asGroup: true});
}

function askNext() {
  const stretch = nextQuestion();
  if (stretch) choose(stretch);
  if (!stretch) say("All is named, and nothing is in doubt. Download the labels below.");
  else if (stretch.name) say("All is named, so you can download the labels. This stretch is more like another activity than its own: is its name right?");
}

function askLater() {
  if (chosen?.id !== undefined) putOff.add(keyOf(chosen));
  askNext();
}

function save() {
  if (store()) safeCsv = null;
  else safeCsv ??= "";
  $("unsaved").hidden = safeCsv === null;
}

function commit(action) {
  act({...action, at: chosen && {id: chosen.id, recording: chosen.recording, start: chosen.start, end: chosen.end, namesGroup}});
  save();
}

function nameChosen(wholeGroup, typed = $("name").value) {
  const name = spelt(typed.trim() || suggestion());
  const other = namedStretches().find(stretch => stretch !== chosen);
  const refusal = nameObjection(name) || objection(chosen, other);
  if (refusal) return say(refusal);
  const {id, recording, start, end} = chosen;
  const asGroup = wholeGroup && isGrouped();
  const refusals = asGroup ? membersOf(chosen.group).map(member => objection(member, chosen)).filter(Boolean) : [];
  commit(asGroup ? {effect: "nameGroup", id, name} : {effect: "nameSpan", recording, start, end, name});
  choose(lanes[recording][placeAfter(lanes[recording], start)], {move: false, asGroup});
  if (data.trains) askNext();
  if (refusals.length) say(`Left out ${refusals.length} of its stretches. ${refusals[0]}`);
}

function takeOut() {
  if (chosen?.id === undefined) return;
  const members = isGrouped() ? membersOf(chosen.group) : [chosen];
  const next = members[(members.indexOf(chosen) + 1) % members.length];
  commit({effect: "takeOut", id: chosen.id});
  choose(next, {asGroup: namesGroup});
  say("That stretch is now by itself, and has no name.");
}

function setBounds(start, end) {
  if (!chosen) return;
  [start, end] = [milliseconds(Math.max(start, 0)), milliseconds(Math.min(end, data.recordings[chosen.recording].end_s))];
  const refusal = start < chosen.end && chosen.start < end ? objection({start, end}) : "The stretch must keep some of its time.";
  if (chosen.id === undefined && end > start) Object.assign(chosen, {start, end});
  else if (refusal) say(refusal);
  else commit({effect: "move", id: chosen.id, start, end});
  refresh();
}

function undo() {
  const action = actions.pop();
  if (!action) return;
  const keptId = chosen?.id;
  replay();
  save();
  const stretch = stretchWith(action.at ? action.at.id : keptId);
  if (stretch) choose(stretch, {asGroup: action.at?.namesGroup});
  else if (action.at) chooseDraft({recording: action.at.recording, start: action.at.start, end: action.at.end}, true);
  else chosen = null;
  refresh();
  say("Undone.");
}

function completions() {
  const typed = folded($("name").value);
  const fits = knownNames().filter(name => folded(name).includes(typed));
  return fits.sort((a, b) => folded(b).startsWith(typed) - folded(a).startsWith(typed));
}

function showCompletions() {
  $("names").replaceChildren(...completions().slice(0, 30).map(name =>
    element("button", {type: "button", tabIndex: -1, textContent: name, onclick: () => nameChosen(namesGroup, name)})));
  $("names").classList.toggle("completing", $("name").value !== "");
}

function download() {
  const csv = labelsCsv();
  if (safeCsv !== null) safeCsv = csv;
  element("a", {href: URL.createObjectURL(new Blob([csv], {type: "text/csv"})), download: fileNameOf(csv)}).click();
}

async function openLabels(file) {
  try {
    const rows = parseLabels(await file.text());
    commit({effect: "open", rows});
    chosen = null;
    refresh();
    if (data.trains) askNext();
    say(`Opened ${rows.length} labels from ${file.name}.`);
  } catch (error) {
    say(`Cannot open ${file.name}. ${error.message}`);
  }
}

// A click on a band chooses what is there, and a drag from a boundary of the chosen stretch moves that.
function watchBand(band) {
  const timeAt = ({clientX}) => view.from + (view.to - view.from) * (clientX - band.getBoundingClientRect().left) / band.clientWidth;
  const sideAt = event => chosen?.recording === view.recording
    && ["start", "end"].find(side => Math.abs(chosen[side] - timeAt(event)) < GRIP * (view.to - view.from) / band.clientWidth);
  let dragged = null;
  band.onpointerdown = event => {
    dragged = sideAt(event);
    if (dragged) band.setPointerCapture(event.pointerId);
  };
  band.onpointermove = event => {
    band.style.cursor = dragged || sideAt(event) ? "col-resize" : "";
    if (dragged) markMoment(timeAt(event));
  };
  band.onpointerup = event => {
    const bounds = {start: chosen?.start, end: chosen?.end, [dragged]: timeAt(event)};
    if (dragged) setBounds(bounds.start, bounds.end);
    else chooseAt(timeAt(event), band.id === "predicted", false);
    dragged = null;
    $("name").focus({preventScroll: true});
  };
}

const BUTTONS = {
  "previous-group": () => stepGroup(-1),
  "next-group": () => stepGroup(1),
  "previous-member": () => stepMember(-1),
  "next-member": () => stepMember(1),
  "previous-in-time": () => stepInTime(-1),
  "next-in-time": () => stepInTime(1),
  "later-question": askLater,
  "label": () => nameChosen(false),
  "label-all": () => nameChosen(true),
  "background": () => chosen && nameChosen(namesGroup, BACKGROUND),
  "take-out": takeOut,
  "new-stretch": () => {
    const margin = (view.to - view.from) / 4;
    chooseDraft({start: tenths(view.from + margin), end: tenths(view.to - margin), title: "A stretch of your own"}, false);
  },
  "trim": () => chosen.recording === view.recording && setBounds(Math.max(chosen.start, view.from), Math.min(chosen.end, view.to)),
  "undo": undo,
  "download": download,
  "open-labels": () => $("label-file").click(),
};

// These act while the field for the name is empty.
const KEYS = {
  "0": () => data.for_everyone && BUTTONS.background(),
  "ArrowLeft": BUTTONS["previous-member"],
  "ArrowRight": BUTTONS["next-member"],
  "Shift ArrowLeft": BUTTONS["previous-in-time"],
  "Shift ArrowRight": BUTTONS["next-in-time"],
  "ArrowUp": BUTTONS["previous-group"],
  "ArrowDown": BUTTONS["next-group"],
  "Shift ArrowUp": () => zoom(1 / 2),
  "Shift ArrowDown": () => zoom(2),
  "PageUp": () => zoom(1, -0.5),
  "PageDown": () => zoom(1, 0.5),
  "[": () => setBounds(chosen.start - NUDGE_S, chosen.end),
  "]": () => setBounds(chosen.start + NUDGE_S, chosen.end),
  "{": () => setBounds(chosen.start, chosen.end - NUDGE_S),
  "}": () => setBounds(chosen.start, chosen.end + NUDGE_S),
  "/": BUTTONS["new-stretch"],
  "?": () => data.trains && askLater(),
  "Delete": takeOut,
  " ": togglePlaying,
};

// A study's page shows a few examples of each candidate, whose bounds mean nothing to its command.
if (data.for_everyone && !data.trains) for (const key of ["[", "]", "{", "}", "/", "Delete"]) delete KEYS[key];

function onKey(event) {
  const {key, target, shiftKey} = event;
  const [isInName, isEmpty] = [target === $("name"), $("name").value === ""];
  const isCommand = (event.ctrlKey || event.metaKey) && !event.altKey;
  const completion = isInName && !isEmpty && completions()[0];
  let action = null;
  if (event.isComposing) return;
  if (isCommand && key === "s") action = download;
  else if (isCommand && key === "z" && (isInName ? isEmpty : !target.matches("input"))) action = undo;
  else if (isInName && key === "Enter") action = () => nameChosen(namesGroup && !shiftKey);
  else if (key === "Escape") action = () => Object.assign($("name"), {value: ""}).focus();
  else if (key === "Tab" && !shiftKey && completion && completion !== $("name").value) action = () => $("name").value = completion;
  else if (!isCommand && chosen && (isInName ? isEmpty : target === document.body)) action = KEYS[shiftKey && key.length > 1 ? `Shift ${key}` : key];
  if (!action) return;
  event.preventDefault();
  action();
  showCompletions();
}

for (const [id, action] of Object.entries(BUTTONS)) $(id).onclick = action;
// In a report, the keys go on scrolling the page unless the workbench is in use.
(data.trains ? document.body : $("workbench")).addEventListener("keydown", onKey);
$("name").oninput = showCompletions;
$("start").onchange = $("end").onchange = () => setBounds($("start").valueAsNumber, $("end").valueAsNumber);
$("folder").oninput = () => showProgress(colours);
$("label-file").onchange = async ({target}) => {
  if (target.files[0]) await openLabels(target.files[0]);
  target.value = "";
};
$("previous-group").disabled = $("next-group").disabled = !data.groups.length;
[$("predicted"), $("labelled")].forEach(watchBand);
addEventListener("beforeunload", event => safeCsv !== null && safeCsv !== labelsCsv() && event.preventDefault());
// The same page in another tab has made a change.
addEventListener("storage", ({key}) => {
  if (key !== STORE) return;
  restore();
  chosen = stretchWith(chosen?.id) ?? null;
  refresh();
});

restore();
colours = assignColours();
startViewer({
  shades: () => chosen?.recording === view.recording ? [{...chosen, colour: "#fff3c9"}] : [],
  bands: () => ({
    predicted: upperBlocks(),
    labelled: lanes[view.recording].filter(({name}) => name !== null)
      .map(({start, end, name}) => ({start, end, name: titleOf(name), ...colours.get(name)})),
  }),
  marks: repetitionMarks,
  drawn: showVideo,
  outlineNote: data.trains ? "the examples of each group get the detail first" : "candidates and unknown time get the detail first",
});
startVideo();
refresh();
if (data.trains) askNext();
if (data.trains && !chosen && lanes.some(lane => lane.length)) choose(allStretches()[0]);
if (data.for_everyone && !data.trains) choose(allStretches()[0], {focus: false});
if (actions.length) say("Your earlier work on this page was restored.");
