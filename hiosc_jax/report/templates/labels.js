// The stretches and their names. Every change is an action in a list, and the stretches are what
// results from playing that list. So undoing drops the last action, and saving stores the list.

const BACKGROUND = "null";
const UNCHECKED = "unchecked";
const STORE = `hiosc-labels-${data.key}`;
// Times this close are one boundary.
const SLACK_S = 1e-3;

// For each recording, its {id, recording, start, end, group, place, name, source} in order of time.
// `source` says how it got its name: "given" with the data, "own" by itself, "shown" as the example
// of its group, or "group" with the rest of that.
let lanes = [];
let actions = [];
// What has been undone since the last change, the latest last.
let undone = [];
let idCount = 0;

const lengthOf = stretch => stretch.end - stretch.start;
const totalOf = stretches => stretches.reduce((sum, stretch) => sum + lengthOf(stretch), 0);
const allStretches = () => lanes.flat();
const namedStretches = () => allStretches().filter(stretch => stretch.name !== null);
const stretchWith = id => allStretches().find(stretch => stretch.id === id);
// The ids are in the order in which a group's members are best shown, the typical one first.
const membersOf = group => allStretches().filter(stretch => stretch.group === group).sort((a, b) => a.id - b.id);

// The place in a lane of the first stretch that ends after a time.
function placeAfter(lane, time) {
  let [low, high] = [0, lane.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (lane[middle].end > time + SLACK_S) high = middle;
    else low = middle + 1;
  }
  return low;
}

function splitAt(lane, time) {
  const at = placeAfter(lane, time);
  if (!(lane[at]?.start < time - SLACK_S)) return at;
  lane.splice(at + 1, 0, {...lane[at], id: idCount++, start: time});
  lane[at].end = time;
  return at + 1;
}

// Puts a stretch into its lane, in place of whatever was there. Returns what was.
function insert(stretch) {
  const lane = lanes[stretch.recording];
  const first = splitAt(lane, stretch.start);
  return lane.splice(first, splitAt(lane, stretch.end) - first, stretch);
}

function nameSpan({recording, start, end, name, source = "own"}) {
  const stretch = {id: idCount++, recording, start, end, group: null, name, source};
  const [longest] = insert(stretch).sort((a, b) => lengthOf(b) - lengthOf(a));
  stretch.place = longest?.place;
}

const EFFECTS = {
  nameSpan,
  nameGroup({id, name}) {
    const shown = stretchWith(id);
    Object.assign(shown, {name, source: "shown"});
    for (const member of membersOf(shown.group)) {
      if (member !== shown && !objection(member, shown)) Object.assign(member, {name, source: "group"});
    }
  },
  takeOut({id}) {
    Object.assign(stretchWith(id), {group: null, name: null, source: null});
  },
  move({id, start, end}) {
    const stretch = stretchWith(id);
    const lane = lanes[stretch.recording];
    const at = lane.indexOf(stretch);
    const [before, after] = [lane[at - 1], lane[at + 1]];
    // A neighbour takes the time that the stretch gives up.
    if (before && before.end >= stretch.start - SLACK_S) before.end = Math.max(before.end, start);
    if (after && after.start <= stretch.end + SLACK_S) after.start = Math.min(after.start, end);
    lane.splice(at, 1);
    insert(Object.assign(stretch, {start, end}));
  },
  respell({from, name}) {
    for (const stretch of allStretches()) if (stretch.name === from) stretch.name = name;
  },
  // See parseLabels. A file from this very page has its stretches, and takes the place of all work.
  open({rows, stretches, isComplete, isDownload}) {
    if (stretches || isDownload) {
      startOver(isComplete ? [] : data.stretches);
      allStretches().forEach(stretch => Object.assign(stretch, {name: null, source: null}));
    }
    idCount = (stretches ?? []).reduce((count, {id}) => Math.max(count, id + 1), idCount);
    for (const stretch of stretches ?? []) insert({...stretch});
    for (const row of rows) {
      const lane = lanes[row.recording];
      const inside = lane.slice(splitAt(lane, row.start), splitAt(lane, row.end));
      const isOfGroups = ["shown", "group"].includes(row.source) && lengthOf(row) - totalOf(inside) < 0.01;
      if (isOfGroups) inside.forEach(stretch => Object.assign(stretch, {name: row.name, source: row.source}));
      else nameSpan(row);
    }
  },
};

function startOver(stretches) {
  lanes = data.recordings.map(() => []);
  stretches.forEach(([recording, start, end, group, name], id) =>
    lanes[recording].push({id, recording, start, end, group, place: id, name, source: name && "given"}));
  lanes.forEach(lane => lane.sort((a, b) => a.start - b.start));
  idCount = data.stretches.length;
}

function replay() {
  startOver(data.stretches);
  for (const action of actions) EFFECTS[action.effect](action);
}

// Returns whether the browser took it.
function store() {
  try {
    localStorage.setItem(STORE, JSON.stringify(actions));
    return true;
  } catch {
    return false;
  }
}

function restore() {
  undone = [];
  try {
    actions = JSON.parse(localStorage.getItem(STORE)) ?? [];
    replay();
  } catch {
    actions = [];
    replay();
  }
}

function act(action) {
  undone = action === undone.at(-1) ? undone.slice(0, -1) : [];
  actions.push(action);
  EFFECTS[action.effect](action);
}

const plain = name => name.normalize().trim().split(/\s+/).join(" ");
// As hiosc compares names when it reads them.
const folded = name => name.normalize().toLowerCase().replace(/\s/g, "");

const isActivity = name => name && ![BACKGROUND, "unknown"].includes(name);

// Every activity there has been, in the order in which they were first given.
function namesSoFar() {
  const given = actions.flatMap(action => action.rows ? [...action.stretches ?? [], ...action.rows] : [action]);
  return [...new Set([...data.names, ...given.map(({name}) => name)])].filter(isActivity);
}

// Those that are in use, and the model's own.
function knownNames() {
  const inUse = new Set(allStretches().map(({name}) => name));
  const isTaken = new Set([...inUse].filter(Boolean).map(folded));
  return namesSoFar().filter(name => inUse.has(name) || (data.names.includes(name) && !isTaken.has(folded(name))));
}

// The name as the model or an earlier label spells it, which keeps one activity from becoming two.
function spelt(name) {
  const known = knownNames().find(other => folded(other) === folded(name));
  return known ?? (["background", BACKGROUND].includes(folded(name)) ? BACKGROUND : plain(name));
}

function nameObjection(name) {
  const isReserved = /^(unknown|unchecked|(candidate|group)\d+|)$/.test(folded(name));
  if (isReserved || (name === BACKGROUND && !data.for_everyone)) return "Give the activity a name of its own.";
  return name.includes("|") ? "A name cannot hold |, which the output uses." : "";
}

// Why the command could not learn from a stretch, beside another that has a name.
function objection(stretch, other) {
  if (!(lengthOf(stretch) >= data.least_s)) return `A label must last ${data.least_s} s or more.`;
  const wearer = other && data.recordings[other.recording].subject;
  if (data.for_everyone || !other || wearer === data.recordings[stretch.recording].subject) return "";
  return `A model adapts to one wearer, and your labels are of ${wearer ? `subject ${wearer}` : "someone else"}.`;
}
