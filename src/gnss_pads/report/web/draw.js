// Links the map, the timeline and the table.
//
//     const view = gnssPads.mount(node, { basemaps, outlines });
//     view.update(scene);  // again whenever there is more; the reader's zoom is kept
//
// `scene.py` makes the scene, which holds at least one fix. A basemap has a `name`, a tile `url`
// and `credits`, a list of [text, link]; none is loaded until the reader picks it.
// `outlines.py` makes the outlines.

const SHORTEST_SPAN_S = 2;
const EPISODE_MARGIN_S = 5;
const CLOSE_UP_RATIO = 5; // close-ups appear when the true track is this much smaller than the map

// Unix time at a time of the scene, by the fixes that are not in doubt; nothing without a date.
function clockOf({ fixes }, isDoubted) {
  const dated = [...fixes.utc.keys()].filter((i) => fixes.utc[i] !== null);
  const sound = dated.some((i) => !isDoubted(i)) ? dated.filter((i) => !isDoubted(i)) : dated;
  const times = sound.map((i) => fixes.time[i]);
  const clock = (time) => {
    const i = sound[nearestIn(times, time)];
    return fixes.utc[i] + time - fixes.time[i];
  };
  return sound.length ? clock : undefined;
}

// The scene with its places projected. `recovered` is the cleaned track, if the scene has one.
function modelOf(scene) {
  const { fixes, network, anchor, cleaned } = scene;
  const state = fixes.outcome.map((k) => scene.outcomes[k].state);
  const isRemoved = state.map(() => false);
  const [lat, lon, radius] = cleaned
    ? [[...fixes.lat], [...fixes.lon], state.map(() => null)]
    : [fixes.recovered_lat, fixes.recovered_lon, fixes.radius];
  cleaned?.fix.forEach((i, k) => {
    [isRemoved[i], radius[i]] = [true, cleaned.radius[k]];
    if (radius[i] !== null) [lat[i], lon[i]] = [cleaned.lat[k], cleaned.lon[k]];
  });
  const project = projection([...fixes.lon, ...lon]);
  const ends = [fixes.time[0], fixes.time.at(-1), ...scene.outages.flatMap(({ span }) => span)];
  const [start, end] = [quantile(ends, 0), quantile(ends, 1)];
  const margin = Math.max((end - start) / 100, SHORTEST_SPAN_S / 2);
  const model = {
    ...{ scene, state, isRemoved, radius, lat, lon },
    whole: [start - margin, end + margin],
    clock: clockOf(scene, (i) => (cleaned ? isRemoved[i] : state[i] === "spoofed")),
    // Where nothing was checked, or nothing shows the truth, the estimate merely repeats GNSS.
    isRecovered: state.map((each, i) =>
      cleaned ? !isRemoved[i] || radius[i] !== null : each !== "unverified" && radius[i] !== null,
    ),
    reported: project(fixes.lat, fixes.lon),
    recovered: project(lat, lon),
    network: project(network.lat, network.lon),
    anchor: anchor && project([anchor.lat], [anchor.lon]),
  };
  return { ...model, charts: evidenceCharts(model) };
}

// The indices of what a span of time holds; without a span, of everything.
function selection({ scene, state, isRecovered, isRemoved, whole, reported, recovered }, span) {
  const { time } = scene.fixes;
  const fixes = within(time, span ?? whole);
  const falsehood = isRemoved.includes(true) ? fixes.filter((i) => isRemoved[i]) : fixes.filter((i) => state[i] === "spoofed");
  const spoofed = falsehood.filter((i) => isRecovered[i]);
  return {
    span: span ?? whole,
    fixes,
    spoofed,
    falsehood,
    peak: highest(spoofed, (i) => Math.hypot(reported.x[i] - recovered.x[i], reported.y[i] - recovered.y[i])),
    recovered: fixes.filter((i) => isRecovered[i]),
    network: within(scene.network.time, span ?? [-Infinity, Infinity]),
    others: time.map((_, i) => i).filter((i) => !(i > fixes[0] && i < fixes.at(-1))),
  };
}

// The boxes of the overview and, when that is too coarse to show them, of the two close-ups.
function targets(model, shown) {
  const radii = shown.recovered.map((i) => model.radius[i] ?? 0).sort((a, b) => a - b);
  const really = [model.recovered, shown.recovered, radii[radii.length >> 1]];
  const all = bounds([model.reported, shown.fixes.length ? shown.fixes : shown.others], really);
  const isFar = shown.falsehood.length && shown.recovered.length && extent(all) > CLOSE_UP_RATIO * extent(bounds(really));
  return isFar ? [all, bounds(really), bounds([model.reported, shown.falsehood])] : [all];
}

function key(kind, text) {
  return element("li", {}, element("span", { class: `key ${kind}` }), text);
}

function legend({ scene, state }) {
  const keys = Object.keys(STATES).filter((each) => state.includes(each));
  const checked = keys.some((each) => each !== "unverified");
  return [
    ...keys.map((each) => key(each, `GNSS, ${each}`)),
    ...(scene.cleaned ? [key("recovered cleaned", "cleaned track, with 95 % radius where filled in")] : []),
    ...(checked && !scene.cleaned ? [key("recovered", "recovered, with 95 % radius")] : []),
    ...(scene.outages.length ? [key("outage", "no fix")] : []),
    ...(scene.network.time.length ? [key("network", "network fix")] : []),
    ...(scene.anchor ? [key("anchor", "anchor")] : []),
    key("pointed", "at the timeline's cursor"),
  ];
}

// One fix in words, with the newest network fix before it.
function describe(model, i) {
  const { scene, state, isRemoved, radius } = model;
  const { fixes, network } = scene;
  const reasons = explained(scene, scene.outcomes[fixes.outcome[i]].reasons).join("; ");
  const item = (name, text) => element("div", {}, element("dt", {}, name), element("dd", {}, text));
  const items = [
    item(`Fix at ${moment(model, fixes.time[i])}`, state[i] + (reasons && `: ${reasons}`)),
    item(
      "GNSS said",
      place(fixes.lat[i], fixes.lon[i]) + (fixes.utc[i] === null ? "" : `\n${utc(fixes.utc[i])}`),
    ),
  ];
  if (isRemoved[i]) {
    const where = `${place(model.lat[i], model.lon[i])}\nwithin ${length(radius[i])}`;
    items.push(item("In hindsight", radius[i] === null ? "false; the true place is unknown" : where));
  } else if (state[i] !== "unverified" && fixes.radius[i] !== null) {
    const where = place(fixes.recovered_lat[i], fixes.recovered_lon[i]);
    items.push(item("Recovered", `${where}\nwithin ${length(fixes.radius[i])}`));
  }
  if (state[i] !== "unverified" && fixes.radius[i] !== null) {
    items.push(item("Distance", `${length(fixes.offset[i])}\nscore ${fixes.score[i] ?? "unknown"}`));
  }
  const k = network.time.findLastIndex((time) => time <= fixes.time[i] + 0.05);
  if (k >= 0) {
    const accuracy = network.accuracy[k] === null ? "" : `, ±${length(network.accuracy[k])}`;
    const when = `at ${moment(model, network.time[k])}${accuracy}`;
    items.push(item("Network fix", `${scene.sources[network.source[k]]}\n${when}`));
  }
  return items;
}

function mount(root, { basemaps = [], outlines = [] } = {}) {
  let model, shown, span, basemap;
  let pointed; // the time of the fix that the reader pointed at

  const panes = [
    new MapPane("overview", "", outlines, point),
    new MapPane("really", "Where the device was", outlines, point),
    new MapPane("said", "Where GNSS put it", outlines, point),
  ];
  const timeline = new Timeline((chosen) => zoomTo(chosen), point);
  const sky = new SkyPlot();
  const zone = element("small");
  const table = new EpisodeTable(choose);
  const maps = element("div", { class: "maps" }, ...panes.map((pane) => pane.node));
  const keys = element("ul", { class: "legend" });
  const status = element("small", { class: "status", role: "status" });
  const readout = element("dl", { class: "readout" });
  const thinned = element("p", { class: "thinned" });
  const reset = element("button", { type: "button", onclick: () => zoomTo() }, "Show all");
  const controls = [
    button("+", "Shorter time", () => scale(1 / 3)),
    button("−", "Longer time", () => scale(3)),
    reset,
  ];
  const mapSection = element(
    "section",
    { class: "map" },
    element("div", { class: "heading" }, element("h2", {}, "Map ", status)),
    maps,
    keys,
    basemaps.length ? basemapChoice(basemaps, outlines.length > 0, setTiles) : "",
    readout,
  );
  const timeSection = element(
    "section",
    { class: "time" },
    element(
      "div",
      { class: "heading" },
      element("h2", {}, "Timeline ", zone, element("small", { class: "hint" }, "Drag to zoom.")),
      ...controls,
    ),
    timeline.node,
    sky.node,
  );
  root.classList.add("gnss-pads");
  root.replaceChildren(mapSection, timeSection, thinned, table.node);

  function draw(refit) {
    shown = { ...selection(model, span), basemap };
    const boxes = targets(model, shown);
    const { time } = model.scene.fixes;
    const cursor = shown.fixes.find((i) => time[i] === pointed) ?? shown.peak ?? shown.falsehood[0] ?? shown.fixes.at(-1);
    // Text first, since it decides how much room the plots have.
    readout.replaceChildren(...(cursor === undefined ? [] : describe(model, cursor)));
    status.textContent = span
      ? span.map((end) => moment(model, clamp(end, ...model.whole))).join(" to ")
      : "";
    const day = model.clock && isoTime(model.clock(Math.max(shown.span[0], 0))).slice(0, 10);
    zone.textContent = day ? `UTC, from ${day}.` : "After the first fix.";
    reset.disabled = !span;
    maps.classList.toggle("far", boxes.length > 1);
    timeline.show(model, shown);
    boxes.forEach((box, k) => panes[k].show(model, shown, box, refit));
    mark(cursor);
  }

  function mark(i, time = model.scene.fixes.time[i]) {
    sky.point(time ?? shown.span[0]);
    for (const part of [timeline, ...panes]) if (part.shown === shown) part.point(i);
  }

  function point(i, time) {
    if (i === undefined) return;
    pointed = model.scene.fixes.time[i];
    readout.replaceChildren(...describe(model, i));
    mark(i, time);
  }

  function zoomTo(wanted, episode) {
    const [first, last] = model.whole;
    const width = wanted ? Math.max(wanted[1] - wanted[0], SHORTEST_SPAN_S) : Infinity;
    const start = wanted && clamp((wanted[0] + wanted[1] - width) / 2, first, last - width);
    span = width < last - first ? [start, start + width] : undefined;
    table.mark(episode);
    draw(true);
  }

  function scale(factor) {
    const [start, end] = shown.span;
    const centre = model.scene.fixes.time[timeline.cursor] ?? (start + end) / 2;
    pointed = centre;
    zoomTo([-1, 1].map((side) => centre + (side * factor * (end - start)) / 2));
  }

  function choose(k) {
    const [start, end] = model.scene.episodes[k].span;
    const margin = Math.max((end - start) / 8, EPISODE_MARGIN_S);
    const { time, offset } = model.scene.fixes;
    pointed = time[highest(within(time, [start, end]), (i) => offset[i])];
    zoomTo([start - margin, end + margin], k);
    mapSection.scrollIntoView({ block: "nearest" });
  }

  function setTiles(chosen) {
    basemap = chosen;
    draw(false);
  }

  let drawnWidth = root.clientWidth;
  new ResizeObserver(() => {
    if (model && root.clientWidth !== drawnWidth) requestAnimationFrame(() => draw(false));
    drawnWidth = root.clientWidth;
  }).observe(root);
  matchMedia("print").addEventListener("change", () => model && draw(false));

  return {
    remove() {
      model = undefined;
      for (const pane of panes) pane.map?.remove();
    },
    update(scene) {
      model = modelOf(scene);
      const kept = scene.fixes.time.length;
      thinned.hidden = kept === scene.total;
      thinned.textContent =
        `${grouped(kept)} of the ${grouped(scene.total)} fixes are drawn, among them the start, ` +
        "the end and the peak of every episode. The counts are of all fixes.";
      keys.replaceChildren(...legend(model));
      table.show(scene);
      sky.show(model);
      draw(false);
    },
  };
}
