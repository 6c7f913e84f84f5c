// The map's tracks and marks. SVG is slow past a few thousand nodes, so each layer draws only what
// the present view can tell apart. A view has a `box` in map units and a `scale` in units a pixel.

const MARK_SPACING_PX = 10;
const MOST_MARKS = 700;
const MOST_DISCS = 500;
const DISC_CORNERS = 40;
const MOST_TIES = 14;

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

function marks(view, points, indices, look, name) {
  const spacing = MARK_SPACING_PX * view.scale;
  const even = []; // a grid alone would leave them in clumps
  for (const i of indices.filter((each) => !outside(view, points, each))) {
    const last = even.at(-1);
    const step = Math.hypot(points.x[i] - points.x[last], points.y[i] - points.y[last]);
    if (!(step < spacing)) even.push(i);
  }
  const kept = spaced(points, even, () => spacing / Math.SQRT2, MOST_MARKS);
  const [x, y] = [points.x, points.y].map((column) => kept.map((i) => column[i]));
  return { x, y, ...look, name };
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
  return { ...path, fill: RADIUS_FILL, name: "radius" };
}

// Lines from some of the spoofed fixes to where the device was at that moment.
function ties({ reported, recovered }, { spoofed, peak }) {
  const path = new Path();
  const every = Math.ceil(spoofed.length / MOST_TIES);
  const seen = new Set();
  for (const i of peak !== undefined ? [peak, ...spoofed.filter((_, k) => k % every === 0)] : []) {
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
  return { ...path, colour: "rgba(196, 43, 12, 0.55)", dash: "2 3" };
}

// Each outage leads from the place where the fix was lost to where it came back.
function outages(view, { scene, recovered }, { span }) {
  const [path, ends] = [new Path(), []];
  for (const each of scene.outages.filter((it) => it.span[1] >= span[0] && it.span[0] <= span[1])) {
    const [first, last] = each.span.map((time) => nearestIn(scene.fixes.time, time));
    ends.push(first, last);
    if (Math.abs(recovered.x[first] - recovered.x[last]) > WORLD_M / 2) continue;
    for (const i of [first, last]) path.add(recovered.x[i], recovered.y[i]);
    path.lift();
  }
  const look = { colour: OUTAGE, width: 2 };
  return [
    { ...path, ...look, dash: "7 4", name: "outages" },
    marks(view, recovered, ends, { ...look, symbol: "diamond", size: 11, isOpen: true }),
  ];
}

function layers(view, model, shown) {
  const { reported, recovered, network, anchor, scene } = model;
  const { leg } = scene.fixes;
  const heard = { symbol: "square", size: 6, colour: NETWORK, isOpen: true };
  const found = [
    { ...stroke(view, recovered, shown.others, leg), colour: "#c3c9d1", width: 2 },
    discs(view, recovered, shown.recovered, model.radius),
    ties(model, shown),
    marks(view, network, shown.network, heard, "network"),
  ];
  const states = Object.entries(STATES).map(([state, look]) => {
    const indices = shown.fixes.filter((i) => model.state[i] === state);
    found.push({ ...stroke(view, reported, indices, leg), colour: look.colour, dash: look.dash });
    return marks(view, reported, indices, look, state);
  });
  const truth = scene.cleaned ? { colour: CLEANED, name: "cleaned" } : { colour: INK, name: "recovered" };
  found.push(
    { ...stroke(view, recovered, shown.recovered, leg), ...truth, width: 2.2 },
    // A device that stands still leaves no line.
    marks(view, recovered, shown.spoofed, { colour: truth.colour, symbol: "circle", size: 3 }),
    ...states,
    ...outages(view, model, shown),
  );
  if (anchor) found.push(marks(view, anchor, [0], { symbol: "diamond", size: 13, colour: NETWORK }));
  return found;
}

// Texts on the map, each at `x` and `y`, and moved by `shift` pixels.
function notes(view, model, shown) {
  const { peak } = shown;
  const fixes = shown.recovered.length ? shown.recovered : shown.fixes;
  if (!fixes.length) return [];
  const { reported, recovered, scene } = model;
  const apartPx = (a, i, b, k) => Math.hypot(a.x[i] - b.x[k], a.y[i] - b.y[k]) / view.scale;
  const [first, last] = [fixes[0], fixes.at(-1)];
  const found = [];
  if (apartPx(recovered, first, recovered, last) > 50) {
    for (const i of [first, last]) {
      const text = moment(model, scene.fixes.time[i]);
      found.push({ x: recovered.x[i], y: recovered.y[i], text, shift: [0, -11] });
    }
  }
  if (peak !== undefined && apartPx(reported, peak, recovered, peak) > 50) {
    const [x, y] = ["x", "y"].map((axis) => (reported[axis][peak] + recovered[axis][peak]) / 2);
    const [east, north] = ["x", "y"].map((axis) => reported[axis][peak] - recovered[axis][peak]);
    const aside = Math.abs(east) > Math.abs(north) ? { shift: [0, 20] } : { anchor: "start", shift: [8, 0] };
    found.push({ x, y, text: length(apart(reported, peak, recovered, peak)), kind: "note lie", ...aside });
  }
  return found;
}
