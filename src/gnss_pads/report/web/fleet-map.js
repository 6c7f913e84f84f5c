// What `MapPane` draws of a fleet. Marks that the view cannot tell apart are joined, so the number
// of nodes does not depend on the number of recordings.

// Each finding has a shape and a pattern of its own, so colour is never needed.
const LOOKS = {
  spoofed: { colour: STATES.spoofed.colour, sign: "✖", pattern: "" },
  error: { colour: INK, sign: "!", pattern: "" },
  suspect: { colour: STATES.suspect.colour, sign: "▲", symbol: "triangle-up", pattern: "x" },
  unverified: { colour: STATES.unverified.colour, sign: "○", symbol: "circle-open", pattern: "/" },
  inconclusive: { colour: NETWORK, sign: "◇", symbol: "diamond-open", pattern: "." },
  clear: { colour: STATES.trusted.colour, sign: "●", symbol: "circle", pattern: "" },
};
const EPISODE_CELL_PX = 44;
const RECORDING_CELL_PX = 26;

// Groups of the indices in and around the view. Each lies at its first member.
function clusters({ box, scale }, points, indices, cellPx) {
  const isNear = (value, [low, high]) => Math.abs(value - (low + high) / 2) < 0.65 * (high - low);
  const reach = cellPx * scale;
  const cells = new Map();
  for (const i of indices) {
    const [x, y] = [points.x[i], points.y[i]];
    if (!isNear(x, box.x) || !isNear(y, box.y)) continue;
    const [column, row] = [Math.floor(x / reach), Math.floor(y / reach)];
    const around = [0, -1, 1].flatMap((a) => [0, -1, 1].map((b) => `${column + a} ${row + b}`));
    // Without the neighbouring cells, two groups could lie on top of each other.
    const group =
      cells.get(around[0]) ??
      around
        .map((key) => cells.get(key))
        .find((each) => each && Math.hypot(each.x - x, each.y - y) < reach);
    if (group) group.count++;
    else cells.set(around[0], { x, y, count: 1 });
  }
  return [...cells.values()];
}

function marks(groups, name, marker, style = {}) {
  const points = { x: groups.map(({ x }) => x), y: groups.map(({ y }) => y) };
  return trace(points, { mode: "markers", name, marker, ...style });
}

function layers(view, model, shown) {
  const traces = ["clear", "inconclusive", "unverified", "suspect"].map((finding) => {
    const { colour: color, symbol } = LOOKS[finding];
    const indices = shown.placed.filter((i) => model.recordings[i].finding === finding);
    const groups = clusters(view, model.ends, indices, RECORDING_CELL_PX);
    return marks(groups, finding, { color, symbol, size: finding === "clear" ? 6 : 9 });
  });
  const color = LOOKS.spoofed.colour;
  if (shown.chosen !== undefined) {
    const tie = new Path();
    for (const end of [model.recovered, model.reported]) {
      tie.add(end.x[shown.chosen], end.y[shown.chosen]);
    }
    traces.push(trace(tie, { name: "tie", line: { color, width: 1.5, dash: "dot" } }));
  }
  const groups = clusters(view, model.recovered, shown.fixes, EPISODE_CELL_PX);
  const size = groups.map(({ count }) => 13 + 6 * String(count).length);
  const counts = {
    mode: "markers+text",
    text: groups.map(({ count }) => String(count)),
    textfont: { color: "white", size: 11 },
  };
  const line = { color: "white", width: 1 };
  return [...traces, marks(groups, "episodes", { color, size, line, opacity: 0.9 }, counts)];
}

function notes(view, { reported }, { chosen }) {
  if (chosen === undefined) return [];
  const [x, y] = [reported.x[chosen], reported.y[chosen]];
  const look = { showarrow: false, yshift: 20, bgcolor: "white", font: { color: INK } };
  return [{ x, y, text: "GNSS said", ...look }];
}

function sign(finding) {
  const node = element("span", { class: "sign", "aria-hidden": "true" }, LOOKS[finding].sign);
  node.style.color = LOOKS[finding].colour;
  return node;
}
