// The labels as a file, and the command that learns from it.

// The apostrophe keeps a spreadsheet from running the text; hiosc takes it off again.
const csvCell = text => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
const milliseconds = seconds => Math.round(seconds * 1000) / 1000;

// For training, all time without a name is marked as such. Left out, it would count as background.
function labelRows(lane, recording) {
  const rows = [];
  const add = ({start, end, name, source}) => {
    const last = rows.at(-1);
    if (last?.name === name && last.source === source && start - last.end < SLACK_S) last.end = end;
    else if (end - start >= SLACK_S) rows.push({start, end, name, source});
  };
  const addUnchecked = end => data.trains && add({start: rows.at(-1)?.end ?? 0, end, name: UNCHECKED, source: ""});
  for (const stretch of lane.filter(({name}) => name !== null)) {
    addUnchecked(stretch.start);
    add(stretch);
  }
  addUnchecked(recording.end_s);
  return rows;
}

function labelsCsv() {
  // A label file may be what told whose a recording is, and this one takes its place.
  const hasSubjects = data.trains && data.recordings.some(({subject}) => subject);
  const lines = data.recordings.flatMap((recording, n) => labelRows(lanes[n], recording).map(row => [
    csvCell(recording.name), milliseconds(row.start), milliseconds(row.end), csvCell(row.name), row.source,
    ...hasSubjects ? [csvCell(recording.subject)] : [],
  ].join(",")));
  return [`recording,start,end,activity,source${hasSubjects ? ",subject" : ""}`, ...lines, ""].join("\n");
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

// The named rows of a label file. Throws an Error that says what is wrong with it.
function parseLabels(text) {
  const [header = [], ...rows] = csvRows(text);
  const needed = ["recording", "start", "end", "activity"];
  if (!needed.every(column => header.includes(column))) throw new Error(`It needs the columns ${needed.join(", ")}.`);
  const recordings = new Map(data.recordings.map(({name}, n) => [name, n]));
  return rows.flatMap((cells, n) => {
    const row = Object.fromEntries(header.map((column, at) => [column, cells[at] ?? ""]));
    const [start, end] = [row.start, row.end].map(cell => cell.trim() ? Number(cell.replace(",", ".")) : NaN);
    const [recording, name] = [recordings.get(row.recording), spelt(row.activity)];
    const fault = problem => new Error(`Row ${n + 2} ${problem}.`);
    if (recording === undefined) throw fault(`is about ${row.recording}, which is not on this page`);
    const length = data.recordings[recording].end_s;
    if (!(0 <= start && start < end && start < length)) throw fault("needs a start and a later end, in seconds within its recording");
    if (name.includes("|")) throw fault("has a | in its name");
    const source = ["given", "shown", "group"].includes(row.source) ? row.source : "own";
    return nameObjection(name) ? [] : [{recording, start, end: Math.min(end, length), name, source}];
  });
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
