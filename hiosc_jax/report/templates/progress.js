// Shows how much is named so far, and the file and command that result.

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const titleOf = name => name === BACKGROUND ? "background" : name;

function durationText(seconds) {
  if (seconds < 59.5) return `${seconds < 10 ? tenths(seconds) : Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${tenths(seconds / 60)} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// The model's activities keep their colours, and new ones take the next that are free.
function assignColours() {
  const added = namesSoFar().filter(name => !data.names.includes(name));
  const colours = added.map((name, n) => [name, data.more_colours[n % data.more_colours.length]]);
  const own = data.names.map((name, n) => [name, {colour: data.colours[n], ink: data.inks[n]}]);
  return new Map([...own, ...colours, [BACKGROUND, {colour: "#c9ced6", ink: "#1b1f27"}]]);
}

function showProgress(colours) {
  const [all, named] = [allStretches(), namedStretches()];
  const byName = [...Map.groupBy(named, stretch => stretch.name)].sort((a, b) => totalOf(b[1]) - totalOf(a[1]));
  const groups = Map.groupBy(all.filter(({group}) => group !== null), ({group}) => group);
  const open = [...groups.values()].filter(members => members.some(({name}) => name === null)).length;
  const share = named.length === all.length ? 100 : Math.floor(100 * totalOf(named) / totalOf(all));
  $("progress-text").textContent = `${share}% of the time is named: ${durationText(totalOf(named))} of `
    + `${durationText(totalOf(all))}. ${open || "No"} ${open === 1 ? "group is" : "groups are"} left.`;
  $("progress-bar").replaceChildren(...byName.map(([name, own]) => {
    const part = element("span", {title: titleOf(name)});
    Object.assign(part.style, {width: `${100 * totalOf(own) / totalOf(all)}%`, background: colours.get(name).colour});
    return part;
  }));
  $("labels").replaceChildren(...byName.map(([name, own]) => {
    const [row, swatch] = [element("tr"), element("span", {className: "swatch"})];
    swatch.style.background = colours.get(name).colour;
    row.insertCell().append(swatch, element("bdi", {textContent: titleOf(name)}));
    const seen = own.filter(({source}) => source !== "group");
    for (const text of [own.length, durationText(totalOf(own)), durationText(totalOf(seen))]) {
      Object.assign(row.insertCell(), {className: "number", textContent: text});
    }
    return row;
  }));
  $("result").hidden = !named.length;
  $("too-few").hidden = !data.trains || byName.filter(([name]) => name !== BACKGROUND).length >= 2;
  $("command").textContent = commandFor(labelsCsv(), $("folder").value);
}
