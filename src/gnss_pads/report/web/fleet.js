// Links a fleet's map, timeline and tables. `fleet.py` makes the data, with the most severe rows first.

const data = JSON.parse(document.getElementById("data").textContent);
const [recordings, episodes] = [data.recordings, data.episodes].map(({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((name, k) => [name, row[k]]))),
);
const column = (rows, name) => rows.map((row) => row[name] ?? 0);
const indicesOf = (rows, test) => [...rows.keys()].filter((i) => test(rows[i]));
const located = [...recordings, ...episodes].filter((row) => row.lon !== null);
const project = projection(column(located, "lon"));
const model = {
  ...data,
  recordings,
  episodes,
  state: [],
  isRecovered: [],
  ends: project(column(recordings, "lat"), column(recordings, "lon")),
  recovered: project(column(episodes, "lat"), column(episodes, "lon")),
  reported: project(column(episodes, "said_lat"), column(episodes, "said_lon")),
};
const times = [...recordings, ...episodes].map((row) => row.start).filter((each) => each !== null);
const whole = times.length && [highest(times, (t) => -t), highest(times, (t) => t) + 1];
let span, chosen, basemap;

const pane = new MapPane("overview", "", data.outlines, () => {});
const timeline = new FleetTimeline((wanted) => select(wanted));
const status = element("small", { class: "status", role: "status" });
const reset = element("button", { type: "button", onclick: showAll }, "Show all");
const search = element("input", {
  type: "search",
  placeholder: "Name",
  "aria-label": "Find by name",
  oninput: () => select(span),
});
const present = Object.keys(LOOKS).filter((each) => recordings.some((row) => row.finding === each));
const kind = element(
  "select",
  { "aria-label": "Finding", autocomplete: "off", onchange: () => list() },
  element("option", { value: "" }, "every finding"),
  ...present.map((each) => element("option", { value: each }, data.findings[each])),
);
const heading = (text, hint) => element("h2", {}, `${text} `, element("small", {}, hint));
const episodeList = new Listing(
  "spells",
  episodeColumns(model, choose),
  heading("Episodes", "Longest first. Choose one to see it on the map."),
);
const recordingList = new Listing(
  "recordings",
  recordingColumns(model),
  heading("Recordings", "Gravest first. A name leads to its own report."),
  kind,
);

const keys = present
  .filter((each) => LOOKS[each].symbol)
  .map((each) => element("li", {}, sign(each), `${each} recordings`));
if (episodes.length) {
  const disc = element("span", { class: "key trusted" });
  disc.style.cssText = `width: 13px; height: 13px; background: ${LOOKS.spoofed.colour}`;
  keys.unshift(element("li", {}, disc, "number of episodes, where the devices really were"));
}
const mapSection = element(
  "section",
  { class: "map" },
  element("div", { class: "heading" }, element("h2", {}, "Where ", status), search, reset),
  element("div", { class: "maps" }, pane.node),
  element("ul", { class: "legend" }, ...keys),
  basemapChoice(data.basemaps, data.outlines.length > 0, (wanted) => {
    basemap = wanted;
    draw(false);
  }),
);
const undated = [
  [episodes, "episodes"],
  [recordings, "recordings"],
].flatMap(([rows, noun]) => {
  const count = rows.filter((row) => row.start === null).length;
  return count ? [`${grouped(count)} of the ${noun}`] : [];
});
const timeSection = element(
  "section",
  { class: "time" },
  element("div", { class: "heading" }, heading("When", whole ? "UTC. Choose a bar to zoom." : "")),
  whole ? timeline.node : "",
  undated.length ? element("small", {}, `Not drawn, with no known time: ${undated.join(", ")}.`) : "",
);
const root = document.getElementById("drawing");
root.append(mapSection, timeSection, episodeList.node, recordingList.node);
mapSection.hidden = !located.length;
episodeList.node.hidden = !episodes.length;

// Whether a row has the name that is searched for, and lasts into the chosen time.
function isSelected(row) {
  if (!row.name.toLowerCase().includes(search.value.toLowerCase())) return false;
  const end = row.end ?? row.start + (row.seconds ?? 0);
  return !span || (row.start !== null && row.start < span[1] && end >= span[0]);
}

function draw(refit) {
  const fixes = indicesOf(episodes, isSelected);
  const placed = indicesOf(recordings, (row) => row.lat !== null && isSelected(row));
  let box = bounds([model.recovered, fixes], [model.ends, placed]);
  if (chosen !== undefined) box = bounds([model.recovered, [chosen]], [model.reported, [chosen]]);
  if (!(extent(box) > 0)) box = pane.target;
  if (box) {
    pane.show(model, { fixes, placed, chosen, basemap }, box, refit);
    pane.point(chosen);
  }
  if (whole) timeline.show(span ?? whole, ...[episodes, recordings].map((r) => r.filter(isSelected)));
  status.textContent = span ? span.map(utc).join(" to ") : "";
  reset.disabled = !span && chosen === undefined && !search.value;
}

function list() {
  const isOfKind = (row) => !kind.value || row.finding === kind.value;
  recordingList.show(indicesOf(recordings, (row) => isOfKind(row) && isSelected(row)));
}

function select(wanted) {
  [span, chosen] = [wanted, undefined];
  episodeList.show(indicesOf(episodes, isSelected));
  list();
  draw(true);
}

function choose(i) {
  chosen = i;
  episodeList.mark(i);
  draw(true);
  mapSection.scrollIntoView({ block: "nearest" });
}

function showAll() {
  search.value = "";
  select();
}

let drawnWidth = root.clientWidth;
new ResizeObserver(() => {
  if (root.clientWidth !== drawnWidth) requestAnimationFrame(() => draw(false));
  drawnWidth = root.clientWidth;
}).observe(root);
select();
