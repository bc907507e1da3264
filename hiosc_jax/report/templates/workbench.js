// Lets the user choose, mend and name stretches of the signal, in a prediction's report and in label.html.
// Users' text only ever goes through textContent, value and fillText.

const NUDGE_S = 0.5;
// How near a boundary a drag must begin, in pixels.
const GRIP = 7;
// A pointer that moves less than this, in pixels, has only clicked.
const LEAST_DRAG = 4;
// A press of Delete this soon after one that erased a letter is meant for the name too.
const ERASING_MS = 1000;

// A stretch; or a draft of one, which has no id and is in no lane.
let chosen = null;
// Whether Enter names the chosen stretch's whole group.
let namesGroup = false;
let colours = new Map();
// The labels as they were when they were last safe: stored by the browser, or downloaded.
let safeCsv = null;
let erasedAt = -Infinity;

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
  $("undo").disabled = !actions.length && !chosen?.isInTheMaking;
  $("redo").disabled = !undone.length;
  if (chosen) describeChosen();
  showProgress(colours);
  draw();
}

function bringIntoView(stretch) {
  const margin = Math.max(lengthOf(stretch) / 3, 6);
  show(stretch.recording, stretch.start - margin, stretch.end + margin);
}

// Nothing is changed unseen: a chosen stretch that is out of sight is only shown again.
function isInSight() {
  if (chosen.recording === view.recording && isInView(chosen)) return true;
  bringIntoView(chosen);
  say("The chosen stretch was out of sight, so nothing was changed. Here it is.");
  return false;
}

function choose(stretch, {move = true, focus = true, asGroup = stretch.name === null} = {}) {
  chosen = stretch;
  namesGroup = asGroup && isGrouped();
  $("name").value = "";
  showCompletions();
  say("");
  if (move) bringIntoView(stretch);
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

// Typing a stretch's own name with other spaces or capitals corrects that name everywhere.
function respelt(typed) {
  const [from, name] = [chosen.name, plain(typed)];
  const isFixed = from === BACKGROUND || (data.has_model && data.names.includes(from));
  if (!from || isFixed || name === from || folded(name) !== folded(from)) return false;
  commit({effect: "respell", from, name});
  choose(chosen, {move: false});
  say(`${from} is now spelt ${name}.`);
  return true;
}

function nameChosen(wholeGroup, typed = $("name").value) {
  if (!isInSight() || respelt(typed)) return;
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
  if (chosen?.id === undefined || !isInSight()) return;
  const members = isGrouped() ? membersOf(chosen.group) : [chosen];
  const next = members[(members.indexOf(chosen) + 1) % members.length];
  commit({effect: "takeOut", id: chosen.id});
  choose(next, {asGroup: namesGroup});
  say("That stretch is now by itself, and has no name.");
}

// Why a stretch may not be moved there. It may take in one neighbour, as when two are merged.
function moveObjection(start, end) {
  if (!(start < chosen.end && chosen.start < end)) return "The stretch must keep some of its time.";
  const lost = lanes[chosen.recording].filter(one => one !== chosen && start <= one.start && one.end <= end);
  if (lost.length < 2) return objection({start, end});
  return `That would wipe out ${lost.length} other stretches. To name all of that time, make a stretch of your own.`;
}

function setBounds(start, end) {
  if (!chosen) return;
  [start, end] = [milliseconds(Math.max(start, 0)), milliseconds(Math.min(end, data.recordings[chosen.recording].end_s))];
  if (chosen.id === undefined && end > start) {
    Object.assign(chosen, {start, end, isInTheMaking: true});
    const named = lanes[chosen.recording].filter(one => one.name !== null && one.start < end && start < one.end);
    say(named.length ? `Naming this would replace the name of ${named.length} of the stretches.` : "");
    if (start < view.from || end > view.to || chosen.recording !== view.recording) bringIntoView(chosen);
  } else if (isInSight()) {
    const refusal = moveObjection(start, end);
    say(refusal);
    if (!refusal) commit({effect: "move", id: chosen.id, start, end});
    if (!refusal && data.trains && (start < view.from || end > view.to)) bringIntoView(chosen);
  }
  refresh();
}

function undo() {
  if (chosen?.isInTheMaking) {
    const before = lanes[chosen.recording][placeAfter(lanes[chosen.recording], chosen.start)] ?? allStretches()[0];
    if (before) choose(before, {move: !isInView(before)});
    else chosen = null;
    refresh();
    return say("The stretch in the making was dropped.");
  }
  const action = actions.pop();
  if (!action) return;
  undone.push(action);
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

function redo() {
  const action = undone.at(-1);
  if (!action) return;
  act(action);
  save();
  const lane = action.at ? lanes[action.at.recording] : [];
  const stretch = stretchWith(action.at?.id) ?? lane[placeAfter(lane, action.at?.start)] ?? allStretches()[0];
  if (stretch) choose(stretch);
  refresh();
  say("Done again.");
}

// The second click of a double click would fall on the next question.
const once = action => event => event.detail > 1 || action();

function completions() {
  const typed = folded($("name").value);
  const fits = knownNames().filter(name => folded(name).includes(typed));
  return fits.sort((a, b) => folded(b).startsWith(typed) - folded(a).startsWith(typed));
}

function showCompletions() {
  $("names").replaceChildren(...completions().slice(0, 30).map(name =>
    element("button", {type: "button", tabIndex: -1, textContent: name, onclick: once(() => nameChosen(namesGroup, name))})));
  $("names").classList.toggle("completing", $("name").value !== "");
}

function download() {
  const csv = labelsCsv();
  if (safeCsv !== null) safeCsv = csv;
  element("a", {href: URL.createObjectURL(new Blob([csv], {type: "text/csv"})), download: fileNameOf(csv)}).click();
}

async function openLabels(file) {
  try {
    commit({effect: "open", ...parseLabels(await file.text())});
    chosen = null;
    refresh();
    if (data.trains) askNext();
    say(`Opened ${file.name}: ${namedStretches().length} stretches have a name. Undo brings back what was here.`);
  } catch (error) {
    say(`Cannot open ${file.name}. ${error.message}`);
  }
}

// A click on a band chooses what is there, and a drag from a boundary of the chosen stretch moves that.
function watchBand(band) {
  const timeAt = ({clientX}) => view.from + (view.to - view.from) * (clientX - band.getBoundingClientRect().left) / band.clientWidth;
  const sideAt = event => chosen?.recording === view.recording
    && ["start", "end"].find(side => Math.abs(chosen[side] - timeAt(event)) < GRIP * (view.to - view.from) / band.clientWidth);
  let [dragged, pressedAt] = [null, 0];
  band.onpointerdown = event => {
    [dragged, pressedAt] = [sideAt(event), event.clientX];
    if (dragged) band.setPointerCapture(event.pointerId);
  };
  band.onpointermove = event => {
    band.style.cursor = dragged || sideAt(event) ? "col-resize" : "";
    if (dragged) markMoment(timeAt(event));
  };
  band.onpointerup = event => {
    const bounds = {start: chosen?.start, end: chosen?.end, [dragged]: timeAt(event)};
    if (dragged && Math.abs(event.clientX - pressedAt) >= LEAST_DRAG) setBounds(bounds.start, bounds.end);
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
    chooseDraft({start: tenths(view.from + margin), end: tenths(view.to - margin), title: "A stretch of your own", isInTheMaking: true}, false);
  },
  "trim": () => chosen.recording === view.recording && setBounds(Math.max(chosen.start, view.from), Math.min(chosen.end, view.to)),
  "undo": undo,
  "redo": redo,
  "download": download,
  "open-labels": () => $("label-file").click(),
};

// These act while the field for the name is empty. A name may begin with any letter or sign, so
// those take Alt, and go by their place on the keyboard.
const KEYS = {
  "Alt Digit0": () => data.for_everyone && BUTTONS.background(),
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
  "Alt BracketLeft": () => setBounds(chosen.start - NUDGE_S, chosen.end),
  "Alt BracketRight": () => setBounds(chosen.start + NUDGE_S, chosen.end),
  "Alt Shift BracketLeft": () => setBounds(chosen.start, chosen.end - NUDGE_S),
  "Alt Shift BracketRight": () => setBounds(chosen.start, chosen.end + NUDGE_S),
  "Alt Slash": BUTTONS["new-stretch"],
  "Alt Shift Slash": () => data.trains && askLater(),
  "Delete": takeOut,
  " ": togglePlaying,
};

// A study's page shows a few examples of each candidate, whose bounds mean nothing to its command.
if (data.for_everyone && !data.trains) {
  for (const key of Object.keys(KEYS)) if (/Bracket|Slash|Delete/.test(key)) delete KEYS[key];
  for (const id of ["start", "end", "trim", "take-out", "new-stretch"]) $(id).disabled = true;
}

function keyName({key, code, altKey, ctrlKey, shiftKey}) {
  const shift = shiftKey ? "Shift " : "";
  if (altKey) return ctrlKey ? "" : `Alt ${shift}${code}`;
  return key.length > 1 ? shift + key : key;
}

function onKey(event) {
  const {key, target, shiftKey} = event;
  const [isInName, isEmpty] = [target === $("name"), $("name").value === ""];
  const isCommand = (event.ctrlKey || event.metaKey) && !event.altKey;
  const completion = isInName && !isEmpty && completions()[0];
  let action = null;
  if (event.isComposing) return;
  const isErasing = ["Delete", "Backspace"].includes(key) && (!isEmpty || event.timeStamp - erasedAt < ERASING_MS);
  erasedAt = isErasing ? event.timeStamp : -Infinity;
  const isFree = isInName ? isEmpty : !target.matches("input");
  if (isErasing) return;
  if (isCommand && key === "s") action = download;
  else if (isCommand && isFree && key.toLowerCase() === "z") action = shiftKey ? redo : undo;
  else if (isCommand && isFree && key === "y") action = redo;
  else if (isInName && key === "Enter") action = () => nameChosen(namesGroup && !shiftKey);
  else if (key === "Escape") action = () => Object.assign($("name"), {value: ""}).focus();
  else if (key === "Tab" && !shiftKey && completion && completion !== $("name").value) action = () => $("name").value = completion;
  else if (!isCommand && chosen && (isInName ? isEmpty : target === document.body)) action = KEYS[keyName(event)];
  if (!action) return;
  event.preventDefault();
  // A key that is held down would go on to name or take out stretches that nobody has seen.
  if (event.repeat && /^(Enter|Delete|Digit0)$/.test(event.altKey ? event.code : key)) return;
  action();
  showCompletions();
}

const CHANGING = ["label", "label-all", "background", "take-out", "later-question"];
for (const [id, action] of Object.entries(BUTTONS)) $(id).onclick = CHANGING.includes(id) ? once(action) : action;
// After a click, the keys go on working. Somebody who tabs from button to button keeps their place.
$("workbench").addEventListener("click", ({target, detail}) => detail && target.closest("button") && $("name").focus({preventScroll: true}));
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
// A click on a band of the static timeline opens that time here.
for (const span of document.querySelectorAll("[data-recording-name]")) {
  span.onclick = ({target}) => {
    const times = (target.closest("[data-times]") ?? span).dataset.times;
    const recording = data.recordings.findIndex(({name}) => name === span.dataset.recordingName);
    if (!times || recording < 0) return;
    const [start, end] = times.split(" ").map(Number);
    bringIntoView({recording, start, end});
    $("workbench").scrollIntoView();
  };
}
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
