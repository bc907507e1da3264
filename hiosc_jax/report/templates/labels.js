// The user's labels, as a file and as the command that learns from it.

let labels = [];

const plain = name => name.trim().split(/\s+/).join(" ");
const folded = name => plain(name).toLowerCase();

// The name as the model or an earlier label spells it, which keeps one activity from becoming two.
function spelt(name) {
  const used = [...data.names, ...labels.map(label => label.name)];
  return used.find(other => folded(other) === folded(name)) ?? plain(name);
}

// Why `hiosc adapt` could not learn from a label, if it could not.
function objection({recording, start, end, name}) {
  const wearer = labels.length ? data.recordings[labels[0].recording].subject : null;
  if (/^(unknown|null|candidate \d+|)$/.test(folded(name))) return "Give the activity a name of its own.";
  if (name.includes("|")) return "A name cannot hold |, which the output uses.";
  if (!(end - start >= data.least_s)) return `A label must last ${data.least_s} s or more.`;
  if (wearer !== null && wearer !== data.recordings[recording].subject) {
    return `A model adapts to one wearer, and your labels are of ${wearer ? `subject ${wearer}` : "someone else"}.`;
  }
  return "";
}

// A new label wins where it overlaps older ones.
function addLabel(added) {
  labels = labels.flatMap(old => old.recording !== added.recording ? [old] : [
    {...old, end: Math.min(old.end, added.start)},
    {...old, start: Math.max(old.start, added.end)},
  ].filter(part => part.end - part.start >= data.least_s));
  labels.push(added);
  labels.sort((a, b) => a.recording - b.recording || a.start - b.start);
}

function labelsCsv() {
  // The apostrophe keeps a spreadsheet from running the text; hiosc takes it off again.
  const cell = text => `"${text.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
  const rows = labels.map(({recording, start, end, name}) =>
    [cell(data.recordings[recording].name), start, end, cell(name)].join(","));
  return ["recording,start,end,activity", ...rows, ""].join("\n");
}

// Other labels get another name, so a browser never renames the download, nor does a model get replaced.
function labelsTag() {
  let hash = 0x811c9dc5;
  for (const letter of labelsCsv()) hash = Math.imul(hash ^ letter.codePointAt(0), 0x01000193);
  return (hash >>> 8).toString(16).padStart(6, "0");
}

const labelsFile = () => `labels-${labelsTag()}.csv`;

function adaptCommand(folder) {
  const quoted = text => /^[\w@%+=:,./~-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`;
  const file = `${folder.replace(/[\\/]+$/, "") || "."}/${labelsFile()}`;
  return `${data.command.start} --labels=${quoted(file)} --out=${quoted(`${data.command.out}-${labelsTag()}`)}`;
}
