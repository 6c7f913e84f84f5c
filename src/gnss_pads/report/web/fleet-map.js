// What `MapPane` draws of a fleet. Marks that the view cannot tell apart are joined, so the number
// of nodes does not depend on the number of recordings.

// Each finding has a shape and a lightness of its own, so colour is never needed.
const LOOKS = {
  spoofed: { colour: STATES.spoofed.colour, sign: "✖", opacity: 1 },
  error: { colour: INK, sign: "!", opacity: 1 },
  suspect: { colour: STATES.suspect.colour, sign: "▲", symbol: "triangle", opacity: 0.8 },
  unverified: { colour: STATES.unverified.colour, sign: "○", symbol: "circle", isOpen: true, opacity: 0 },
  inconclusive: { colour: NETWORK, sign: "◇", symbol: "diamond", isOpen: true, opacity: 0.6 },
  clear: { colour: STATES.trusted.colour, sign: "●", symbol: "circle", opacity: 0.25 },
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

const pointsOf = (groups) => ({ x: groups.map(({ x }) => x), y: groups.map(({ y }) => y) });

function layers(view, model, shown) {
  const found = ["clear", "inconclusive", "unverified", "suspect"].map((name) => {
    const indices = shown.placed.filter((i) => model.recordings[i].finding === name);
    const groups = clusters(view, model.ends, indices, RECORDING_CELL_PX);
    return { ...pointsOf(groups), ...LOOKS[name], name, size: name === "clear" ? 6 : 9, width: 1.4 };
  });
  const { colour } = LOOKS.spoofed;
  if (shown.chosen !== undefined) {
    const [x, y] = ["x", "y"].map((axis) => [model.recovered, model.reported].map((end) => end[axis][shown.chosen]));
    found.push({ x, y, name: "tie", colour, width: 1.5, dash: "2 3" });
  }
  const discs = clusters(view, model.recovered, shown.fixes, EPISODE_CELL_PX).map((group) => {
    const size = 13 + 6 * String(group.count).length;
    return { ...pointsOf([group]), symbol: "circle", size, colour: "white", fill: colour };
  });
  return [...found, ...discs];
}

function notes(view, { reported, recovered }, { fixes, chosen }) {
  const counts = clusters(view, recovered, fixes, EPISODE_CELL_PX).map(({ x, y, count }) => {
    return { x, y, text: String(count), shift: [0, 4], kind: "count" };
  });
  if (chosen === undefined) return counts;
  return [...counts, { x: reported.x[chosen], y: reported.y[chosen], text: "GNSS said", shift: [0, -15] }];
}

function sign(finding) {
  const node = element("span", { class: "sign", "aria-hidden": "true" }, LOOKS[finding].sign);
  node.style.color = LOOKS[finding].colour;
  return node;
}
