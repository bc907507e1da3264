// The labels as a file, and the command that learns from it.

// The apostrophe keeps a spreadsheet from running the text; hiosc takes it off again.
const csvCell = text => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
const milliseconds = seconds => Math.round(seconds * 1000) / 1000;

// The column that lists each row's stretches, so that a download restores all of the work.
const STRETCHES = `page notes ${data.key}`;

// For training, all time without a name is marked as such. Left out, it would count as background.
// On other pages such time needs rows only once a stretch has been mended.
function labelRows(lane, recording, isComplete) {
  const rows = [];
  const add = ({start, end, name, source}, stretches) => {
    const last = rows.at(-1);
    if (last?.name === name && last.source === source && start - last.end < SLACK_S) {
      last.end = end;
      last.stretches.push(...stretches);
    } else if (end - start >= SLACK_S) rows.push({start, end, name, source, stretches});
  };
  const addUnnamed = (end, ...stretches) =>
    isComplete && add({start: rows.at(-1)?.end ?? 0, end, name: data.trains ? UNCHECKED : "", source: ""}, stretches);
  for (const stretch of lane) {
    addUnnamed(stretch.start);
    if (stretch.name === null) addUnnamed(stretch.end, stretch);
    else add(stretch, [stretch]);
  }
  addUnnamed(recording.end_s);
  return rows;
}

function labelsCsv() {
  // A label file may be what told whose a recording is, and this one takes its place.
  const hasSubjects = data.trains && data.recordings.some(({subject}) => subject);
  const isComplete = data.trains || actions.some(action => ["takeOut", "move"].includes(action.effect) || action.isComplete);
  // Only the order of the later ids matters, so the same work gives the same file.
  const later = allStretches().map(({id}) => id).filter(id => id >= data.stretches.length).sort((a, b) => a - b);
  const ids = new Map(later.map((id, n) => [id, data.stretches.length + n]));
  const noted = ({start, end, id, group, place}) => [milliseconds(start), milliseconds(end), ids.get(id) ?? id, group, place].join("_");
  const lines = data.recordings.flatMap((recording, n) => labelRows(lanes[n], recording, isComplete).map(row => [
    csvCell(recording.name), milliseconds(row.start), milliseconds(row.end), csvCell(row.name), row.source,
    ...hasSubjects ? [csvCell(recording.subject)] : [],
    row.stretches.map(noted).join(" "),
  ].join(",")));
  return [`recording,start,end,activity,source${hasSubjects ? ",subject" : ""},${STRETCHES}`, ...lines, ""].join("\n");
}

// Undoes `noted`, for a cell of several stretches. It is null if the cell is damaged.
function parseStretches(cell, {end_s}) {
  const stretches = cell.split(" ").filter(Boolean).map(text => {
    const [start, end, id, group, place] = text.split("_").map(field => field ? Number(field) : undefined);
    return {start, end, id, group: group ?? null, place};
  });
  const isSound = ({start, end, id, group}) => 0 <= start && start < end && start < end_s
    && Number.isInteger(id) && (group === null || group in data.groups);
  return stretches.every(isSound) ? stretches : null;
}

function csvRows(text) {
  const separator = [",", ";", "\t"].find(mark => text.split("\n", 1)[0].includes(mark)) ?? ",";
  const cells = new RegExp(`(?:"((?:[^"]|"")*)"|([^${separator}\\r\\n]*))(${separator}|\\r\\n|\\n|\\r|$)`, "gy");
  const rows = [[]];
  let read = 0;
  for (const [whole, quoted, bare, ending] of text.matchAll(cells)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? bare).replace(/^'(?=[=+\-@\t\r])/, ""));
    if (ending !== separator) rows.push([]);
    read += whole.length;
  }
  if (read < text.length) throw new Error(`Row ${rows.length} is damaged.`);
  return rows.filter(row => row.some(Boolean));
}

// Throws an Error that says what is wrong with a label file. Otherwise it gives:
//   stretches: Those that it lists, if it was downloaded from this very page.
//   isComplete: Whether those are all that there are.
//   rows: Its named rows, but for those that the stretches restore.
//   isDownload: Whether it is a page's own file, and so has every name that there is to be.
function parseLabels(text) {
  const [header = [], ...rows] = csvRows(text);
  const needed = ["recording", "start", "end", "activity"];
  if (!needed.every(column => header.includes(column))) throw new Error(`It needs the columns ${needed.join(", ")}.`);
  const recordings = new Map(data.recordings.map(({name}, n) => [name, n]));
  const stretches = header.includes(STRETCHES) ? [] : undefined;
  const spellings = new Map();
  let isComplete = data.trains && Boolean(stretches);
  const named = rows.flatMap((cells, n) => {
    const row = Object.fromEntries(header.map((column, at) => [column, cells[at] ?? ""]));
    const [start, end] = [row.start, row.end].map(cell => cell.trim() ? Number(cell.replace(",", ".")) : NaN);
    const key = folded(row.activity);
    const keepsSpelling = stretches && !["background", BACKGROUND].includes(key);
    if (!spellings.has(key)) spellings.set(key, keepsSpelling ? plain(row.activity) : spelt(row.activity));
    const [recording, name] = [recordings.get(row.recording), spellings.get(key)];
    const fault = problem => new Error(`Row ${n + 2} ${problem}.`);
    if (recording === undefined) throw fault(`is about ${row.recording}, which is not on this page`);
    const length = data.recordings[recording].end_s;
    if (!(0 <= start && start < end && start < length)) throw fault("needs a start and a later end, in seconds within its recording");
    if (name.includes("|")) throw fault("has a | in its name");
    const source = ["given", "shown", "group"].includes(row.source) ? row.source : "own";
    const listed = stretches ? parseStretches(row[STRETCHES], data.recordings[recording]) : [];
    if (!listed) throw fault("has damaged page notes. Delete that column to open the names alone");
    // A row whose times were edited in a spreadsheet goes by those.
    const isAsListed = listed[0]?.start === start && listed.at(-1).end === end && !nameObjection(name);
    stretches?.push(...listed.map(one => ({...one, recording, ...isAsListed ? {name, source} : {name: null, source: null}})));
    isComplete ||= Boolean(stretches) && name === "";
    return nameObjection(name) || isAsListed ? [] : [{recording, start, end: Math.min(end, length), name, source}];
  });
  return {rows: named, stretches, isComplete, isDownload: header.includes("source")};
}

// Other labels get another name, so a browser never renames the download, nor does a model get replaced.
function tagOf(csv) {
  let hash = 0x811c9dc5;
  for (const letter of csv) hash = Math.imul(hash ^ letter.codePointAt(0), 0x01000193);
  return (hash >>> 8).toString(16).padStart(6, "0");
}

const fileNameOf = csv => `labels-${tagOf(csv)}.csv`;

function commandFor(csv, folder) {
  const quoted = text => /^[\w@%+=:,./~-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
  const file = `${folder.replace(/[\\/]+$/, "") || "."}/${fileNameOf(csv)}`;
  return `${data.command.start} --${data.command.flag}=${quoted(file)} --out=${quoted(`${data.command.out}-${tagOf(csv)}`)}`;
}
