// The map's tracks and marks. SVG is slow past a few thousand nodes, so each layer draws only what
// the present view can tell apart. A view has a `box` in map units and a `scale` in units a pixel.

const MARK_SPACING_PX = 10;
const MOST_MARKS = 700;
const MOST_DISCS = 500;
const DISC_CORNERS = 40;
const MOST_TIES = 14;
const MARGIN_VIEWS = 0.5; // drawn beyond each edge, to be there during a drag

// A bit for each side of the view that a point lies beyond.
function outside({ box }, points, i, reach = 0) {
  const beyond = (value, [low, high]) => {
    const margin = (high - low) * MARGIN_VIEWS + reach;
    return (value < low - margin) | ((value > high + margin) << 1);
  };
  return beyond(points.x[i], box.x) | (beyond(points.y[i], box.y) << 2);
}

// A line through those of the indices that follow each other without an outage.
function stroke(view, points, indices, legs) {
  const path = new Path();
  const joined = (a, b) =>
    b === a + 1 &&
    legs[a] === legs[b] &&
    Math.abs(points.x[a] - points.x[b]) < WORLD_M / 2 &&
    !(outside(view, points, a) & outside(view, points, b));
  const isNear = (i) =>
    Math.hypot(points.x[i] - path.x.at(-1), points.y[i] - path.y.at(-1)) < 1.5 * view.scale;
  let drawing = false;
  indices.forEach((i, k) => {
    const onward = joined(i, indices[k + 1]);
    if ((drawing || onward) && !isNear(i)) {
      if (!drawing) path.lift();
      path.add(points.x[i], points.y[i]);
    }
    drawing = onward;
  });
  return path;
}

// One index for each occupied cell of a grid, which widens until few enough are left.
function spaced(points, indices, cellOf, most) {
  for (let widening = 1; ; widening *= 1.5) {
    const taken = new Set();
    indices = indices.filter((i) => {
      const cell = cellOf(i) * widening;
      const key = `${cell} ${Math.floor(points.x[i] / cell)} ${Math.floor(points.y[i] / cell)}`;
      return !taken.has(key) && taken.add(key);
    });
    if (indices.length <= most) return indices;
  }
}

function marks(view, points, indices, marker, name) {
  const spacing = MARK_SPACING_PX * view.scale;
  const even = []; // a grid alone would leave them in clumps
  for (const i of indices.filter((each) => !outside(view, points, each))) {
    const last = even.at(-1);
    const step = Math.hypot(points.x[i] - points.x[last], points.y[i] - points.y[last]);
    if (!(step < spacing)) even.push(i);
  }
  const kept = spaced(points, even, () => spacing / Math.SQRT2, MOST_MARKS);
  const [x, y] = [points.x, points.y].map((column) => kept.map((i) => column[i]));
  return trace({ x, y }, { mode: "markers", marker, name });
}

// The union of the circles in which the true position lies.
function discs(view, points, indices, radii) {
  const radius = (i) => (radii[i] ?? 0) * stretch(points.y[i]);
  const visible = indices.filter(
    (i) => radius(i) > 2 * view.scale && !outside(view, points, i, radius(i)),
  );
  const cellOf = (i) => 2 ** Math.floor(Math.log2(Math.max(radius(i) / 2, 2 * view.scale)));
  const path = new Path();
  for (const i of spaced(points, visible, cellOf, MOST_DISCS)) {
    for (let corner = 0; corner <= DISC_CORNERS; corner++) {
      const angle = (2 * Math.PI * corner) / DISC_CORNERS;
      path.add(
        points.x[i] + radius(i) * Math.cos(angle),
        points.y[i] + radius(i) * Math.sin(angle),
      );
    }
    path.lift();
  }
  return filled(path, RADIUS_FILL, { name: "radius" });
}

// Lines from some of the spoofed fixes to where the device was at that moment.
function ties({ reported, recovered }, { spoofed, peak }) {
  const path = new Path();
  const every = Math.ceil(spoofed.length / MOST_TIES);
  const seen = new Set();
  for (const i of spoofed.length ? [peak, ...spoofed.filter((_, k) => k % every === 0)] : []) {
    // Ties that would lie on top of each other would lose their dots.
    const cell = Math.hypot(reported.x[i] - recovered.x[i], reported.y[i] - recovered.y[i]) / 20;
    const size = 2 ** Math.round(Math.log2(cell));
    const key = [reported.x, reported.y, recovered.x, recovered.y]
      .map((column) => Math.round(column[i] / size))
      .join();
    if (seen.has(key)) continue;
    seen.add(key);
    path.add(recovered.x[i], recovered.y[i]);
    path.add(reported.x[i], reported.y[i]);
    path.lift();
  }
  return trace(path, { line: { color: "rgba(196, 43, 12, 0.55)", width: 1, dash: "dot" } });
}

function layers(view, model, shown) {
  const { reported, recovered, network, anchor, scene } = model;
  const { leg, radius } = scene.fixes;
  const traces = [
    trace(stroke(view, recovered, shown.others, leg), { line: { color: "#c3c9d1", width: 2 } }),
    discs(view, recovered, shown.recovered, radius),
    ties(model, shown),
    marks(
      view,
      network,
      shown.network,
      { symbol: "square-open", size: 7, color: NETWORK },
      "network",
    ),
  ];
  const states = Object.entries(STATES).map(([state, style]) => {
    const indices = shown.fixes.filter((i) => model.state[i] === state);
    const { colour: color, symbol, size, dash } = style;
    traces.push(trace(stroke(view, reported, indices, leg), { line: { color, width: 1, dash } }));
    return marks(view, reported, indices, { color, symbol, size }, state);
  });
  traces.push(
    trace(stroke(view, recovered, shown.recovered, leg), {
      line: { color: INK, width: 1.75 },
      name: "recovered",
    }),
    // A device that stands still leaves no line.
    marks(view, recovered, shown.spoofed, { color: INK, size: 4 }),
    ...states,
  );
  if (anchor) traces.push(marks(view, anchor, [0], { symbol: "star", size: 13, color: NETWORK }));
  return traces;
}

function note(points, i, text, style) {
  const [x, y] = [points.x[i], points.y[i]];
  const bgcolor = "rgba(255, 255, 255, 0.85)";
  return { x, y, text, showarrow: false, bgcolor, font: { color: INK }, ...style };
}

function notes(view, model, shown) {
  const { spoofed, peak } = shown;
  const fixes = shown.recovered.length ? shown.recovered : shown.fixes;
  if (!fixes.length) return [];
  const { reported, recovered, scene } = model;
  const apartPx = (a, i, b, k) => Math.hypot(a.x[i] - b.x[k], a.y[i] - b.y[k]) / view.scale;
  const [first, last] = [fixes[0], fixes.at(-1)];
  const found = [];
  if (apartPx(recovered, first, recovered, last) > 50) {
    for (const i of [first, last]) {
      found.push(note(recovered, i, elapsed(scene.fixes.time[i]), { yshift: 15 }));
    }
  }
  if (spoofed.length && apartPx(reported, peak, recovered, peak) > 50) {
    const [x, y] = ["x", "y"].map((axis) => [(reported[axis][peak] + recovered[axis][peak]) / 2]);
    const font = { color: STATES.spoofed.colour, size: 12 };
    const [east, north] = ["x", "y"].map((axis) => reported[axis][peak] - recovered[axis][peak]);
    const aside =
      Math.abs(east) > Math.abs(north) ? { yshift: -16 } : { xanchor: "left", xshift: 8 };
    found.push(note({ x, y }, 0, `<b>${length(scene.fixes.offset[peak])}</b>`, { font, ...aside }));
  }
  return found;
}
