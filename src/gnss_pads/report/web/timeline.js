// Distance, score, state and evidence over one time axis.

const MARGIN_PX = { l: 88, r: 14, t: 0, b: 38 };
const TITLE_PX = 26;
const LANE_PX = 14;
const CURVE_PX = 110; // at least
const THINNEST_BAR_PX = 2.5; // so that one fix in ten hours still shows
const CROWDED_PX = 10; // between episodes
const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

// Metres and hundreds of kilometres must both be readable, and zero too.
const squashed = (value) => Math.asinh(value / 2);

function squashedAxis(low, high, text) {
  const range = [Math.min(squashed(low), 0) - 0.1, squashed(high) * 1.08];
  const decades = Math.log10(Math.max(high, -low));
  const powers = multiples(1, 0, decades + 0.05)
    .flatMap((n) => (decades < 2.3 ? [10 ** n, 3 * 10 ** n] : [10 ** n]))
    .filter((value) => squashed(value) < Math.max(range[1], -range[0]));
  const clear = powers.filter((value) => squashed(value) > (range[1] - range[0]) / 8);
  const ticks = clear.filter((_, k) => (clear.length - 1 - k) % Math.ceil(clear.length / 6) === 0);
  const values = [...ticks.map((value) => -value), 0, ...ticks];
  return { range, tickvals: values.map(squashed), ticktext: values.map(text), gridcolor: GRID };
}

function timeAxis([start, end], widthPx) {
  const least = ((end - start) * 70) / widthPx;
  const step = TICK_STEPS_S.find((each) => each >= least) ?? 43200 * Math.ceil(least / 43200);
  const tickvals = multiples(step, Math.max(start, 0), end);
  return {
    type: "linear",
    range: [start, end],
    tickvals,
    ticktext: tickvals.map(elapsed),
    tickangle: 0,
    title: { text: "Time after the first fix", standoff: 6, font: FONT },
    anchor: "y4",
    gridcolor: GRID,
    zeroline: false,
  };
}

// Runs of indices that follow each other without an outage, or too closely for a break to show.
function runs(indices, { time, leg }, unseenS) {
  const found = [];
  for (const i of indices) {
    const run = found.at(-1);
    const last = run?.at(-1);
    if ((last === i - 1 && leg[last] === leg[i]) || time[i] - time[last] < unseenS) run.push(i);
    else found.push([i]);
  }
  return found;
}

// Of the fixes that share a pixel, keep the lowest and the highest, and a run's ends.
function extremes(run, times, values, pixelS) {
  const pixels = new Map();
  for (const i of run.filter((each) => values[each] !== null)) {
    const pixel = Math.floor(times[i] / pixelS);
    const [first, low, high] = pixels.get(pixel) ?? [i, i, i];
    pixels.set(pixel, [
      first,
      values[i] < values[low] ? i : low,
      values[i] > values[high] ? i : high,
      i,
    ]);
  }
  return [...new Set([...pixels.values()].flat())].sort((a, b) => a - b);
}

// A stroke for each run of fixes; if `closed`, the area under it.
function curve(pieces, time, values, pixelS, closed) {
  const path = new Path();
  for (const run of pieces) {
    const kept = extremes(run, time, values, pixelS);
    if (!kept.length) continue;
    const [first, last] = [kept[0], kept.at(-1)];
    // A lone fix is a short dash.
    const spare = time[last] - time[first] < pixelS ? THINNEST_BAR_PX * pixelS : 0;
    if (closed) path.add(time[first] - spare, 0);
    path.add(time[first] - spare, squashed(values[first]));
    for (const i of kept) path.add(time[i], squashed(values[i]));
    path.add(time[last] + spare, squashed(values[last]));
    if (closed) path.add(time[last] + spare, 0);
    path.lift();
  }
  return path;
}

// The spans of time that some fixes cover. Each lasts until the next, unless an outage comes first.
function covered(indices, { time, leg }) {
  return runs(indices, { time, leg }, 0).map((run) => {
    const last = run.at(-1);
    return [time[run[0]], time[leg[last + 1] === leg[last] ? last + 1 : last]];
  });
}

// A bar for each span. Bars that would touch become one.
function bars(spans, [start, end], pixelS, [low, high]) {
  const path = new Path();
  const joined = [];
  for (const [from, to] of spans.filter((span) => span[1] >= start && span[0] <= end)) {
    const spare = Math.max(THINNEST_BAR_PX * pixelS - (to - from), 0) / 2;
    const bar = [Math.max(from - spare, start), Math.min(to + spare, end)];
    if (bar[0] <= joined.at(-1)?.[1]) joined.at(-1)[1] = Math.max(joined.at(-1)[1], bar[1]);
    else joined.push(bar);
  }
  for (const [from, to] of joined) {
    for (const corner of [
      [from, low],
      [to, low],
      [to, high],
      [from, high],
      [from, low],
    ]) {
      path.add(...corner);
    }
    path.lift();
  }
  return path;
}

function laneAxis(names) {
  return {
    range: [names.length - 0.5, -0.5],
    tickvals: names.map((_, row) => row),
    ticktext: names.map(label),
    tickfont: { size: 10.5 },
    showgrid: false,
  };
}

class Timeline {
  constructor(onSpan, onPoint) {
    this.onSpan = onSpan;
    this.plot = element("div", { class: "plot" });
    this.line = element("div", { class: "cursor" });
    const name = "Timeline. The arrow keys move from fix to fix.";
    this.node = element(
      "div",
      { class: "timeline", tabindex: 0, role: "group", "aria-label": name },
      this.plot,
      this.line,
    );
    for (const type of ["pointermove", "pointerdown"]) {
      this.node.addEventListener(type, (event) => onPoint(this.fixAt(pointerIn(this.node, event))));
    }
    this.node.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      const { fixes } = this.shown;
      if (!step || !fixes.length) return;
      event.preventDefault();
      onPoint(clamp((this.cursor ?? fixes[0]) + step, fixes[0], fixes.at(-1)));
    });
  }

  show(model, shown) {
    Object.assign(this, { model, shown });
    const { scene } = model;
    const { span } = shown;
    const { time, offset, radius, score } = scene.fixes;
    const states = Object.keys(STATES)
      .filter((state) => model.state.includes(state))
      .reverse();
    const evidence = [...scene.evidence];
    if (scene.anchor) evidence.unshift({ name: "anchor", spans: [[time[0], time.at(-1)]] });
    const lanesPx = [states.length, Math.max(evidence.length, 1)].map((rows) => rows * LANE_PX);
    const fixedPx = MARGIN_PX.b + 4 * TITLE_PX + lanesPx[0] + lanesPx[1];
    this.node.style.minHeight = `${fixedPx + 2 * CURVE_PX}px`;
    const [width, height] = [Math.max(this.node.clientWidth, 200), this.node.clientHeight];
    const curvesPx = Math.max(height - fixedPx, 2 * CURVE_PX);
    const widthPx = width - MARGIN_PX.l - MARGIN_PX.r;
    const pixelS = (this.pixelS = (span[1] - span[0]) / widthPx);

    // An unchecked fix has no distance and no score: zero would read as agreement.
    const beside = time
      .map((_, i) => i)
      .filter((i) => !(time[i + 1] < span[0] || time[i - 1] > span[1]));
    const checked = beside.filter((i) => model.state[i] !== "unverified");
    const unbroken = runs(checked, scene.fixes, 2 * pixelS);
    // The rises and falls of many episodes would paint the panel black, so they are left out.
    const [alarms, calm] = [true, false].map((wanted) =>
      runs(
        checked.filter((i) => (model.state[i] === "spoofed") === wanted),
        scene.fixes,
        2 * pixelS,
      ),
    );
    const episodes = scene.episodes.filter(
      ({ span: [from, to] }) => to >= span[0] && from <= span[1],
    );
    const pieces = episodes.length > widthPx / CROWDED_PX ? [...alarms, ...calm] : unbroken;
    const top = (values, least, sign = 1) =>
      Math.max(sign * (values[highest(checked, (i) => sign * values[i])] ?? 0), least);
    const distanceAxis = squashedAxis(0, Math.max(top(offset, 12), top(radius, 12)), (metres) =>
      metres ? roundLength(metres) : "0",
    );
    const scoreAxis = squashedAxis(
      -top(score, Math.max(-scene.threshold, 0), -1),
      top(score, Math.max(2 * scene.threshold, 10)),
      (value) => (Math.abs(value) < 1e7 ? grouped(value || 0) : value.toExponential()),
    );

    const spansOf = (state) =>
      covered(
        beside.filter((i) => model.state[i] === state),
        scene.fixes,
      );
    const barsOf = (spans, heights) => bars(spans, span, pixelS, heights);
    const lane = (row) => [row - 0.38, row + 0.38];
    const hatching = { shape: "/", size: 7, solidity: 0.12, fgcolor: "#9aa2ad", bgcolor: CLEAR };
    const shading = (yaxis, { range }) => [
      filled(barsOf(spansOf("spoofed"), range), "rgba(196, 43, 12, 0.11)", { yaxis }),
      filled(barsOf(spansOf("unverified"), range), CLEAR, { yaxis, fillpattern: hatching }),
    ];
    const level = squashed(scene.threshold);
    const line = { color: INK, width: 1.5 };
    const traces = [
      ...shading("y", distanceAxis),
      filled(curve(unbroken, time, radius, pixelS, true), RADIUS_FILL),
      trace(curve(pieces, time, offset, pixelS), { line, name: "distance" }),
      ...shading("y2", scoreAxis),
      trace(curve(pieces, time, score, pixelS), { yaxis: "y2", line, name: "score" }),
      trace(
        { x: span, y: [level, level] },
        { yaxis: "y2", line: { color: STATES.spoofed.colour, width: 1, dash: "dash" } },
      ),
      ...states.map((name, row) =>
        filled(barsOf(spansOf(name), lane(row)), STATES[name].colour, { yaxis: "y3", name }),
      ),
      ...evidence.map(({ spans }, row) =>
        filled(barsOf(spans, lane(row)), "#7d8896", { yaxis: "y4" }),
      ),
      trace({ x: [], y: [] }, { yaxis: "y4" }), // keeps the axis when there is no evidence
    ];
    const layout = {
      width,
      height: fixedPx + curvesPx,
      margin: MARGIN_PX,
      font: FONT,
      paper_bgcolor: CLEAR,
      plot_bgcolor: "#fafbfc",
      showlegend: false,
      hovermode: false,
      // A finger that lands on the timeline must still be able to scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      xaxis: timeAxis(span, widthPx),
      ...stacked([
        [
          "<b>Distance to the recovered position</b> · band: its radius",
          0.56 * curvesPx,
          distanceAxis,
        ],
        ["<b>Score</b> · dashes: alarm threshold", 0.44 * curvesPx, scoreAxis],
        ["<b>State</b>", lanesPx[0], laneAxis(states)],
        [
          "<b>Evidence in the recording</b>",
          lanesPx[1],
          laneAxis(evidence.length ? evidence.map(({ name }) => name) : ["none"]),
        ],
      ]),
    };
    if (beside.length && !checked.length) {
      for (const yref of ["y domain", "y2 domain"]) {
        const style = { xref: "paper", yref, bgcolor: "white", borderpad: 4 };
        layout.annotations.push(
          note({ x: [0.5], y: [0.5] }, 0, "Nothing to check GNSS against", style),
        );
      }
    }
    const isFirst = !this.plot.data;
    Plotly.react(this.plot, traces, layout, { ...PLOT_CONFIG, showAxisDragHandles: false });
    if (isFirst)
      this.plot.on("plotly_relayout", () => this.onSpan([...this.plot.layout.xaxis.range]));
  }

  fixAt([left]) {
    const moment = this.shown.span[0] + (left - MARGIN_PX.l) * this.pixelS;
    const { time } = this.model.scene.fixes;
    // An alarm under the pointer goes before its many neighbours.
    const bonus = (i) => (this.model.state[i] === "spoofed" ? THINNEST_BAR_PX * this.pixelS : 0);
    return highest(this.shown.fixes, (i) => bonus(i) - Math.abs(time[i] - moment));
  }

  point(i) {
    this.cursor = i;
    const [start, end] = this.shown.span;
    const moment = this.model.scene.fixes.time[i];
    this.line.hidden = !(moment >= start && moment <= end);
    this.line.style.left = `${MARGIN_PX.l + (moment - start) / this.pixelS}px`;
  }
}

// The y axes and titles of panels, each given as [title, height in pixels, axis], from the top.
function stacked(panels) {
  const total = panels.reduce((sum, [, px]) => sum + TITLE_PX + px, 0);
  const layout = { annotations: [] };
  let below = total;
  panels.forEach(([text, px, axis], k) => {
    const y = (below - TITLE_PX) / total;
    below -= TITLE_PX + px;
    const domain = [Math.max(below / total, 0), y];
    layout[`yaxis${k ? k + 1 : ""}`] = {
      ...axis,
      type: "linear",
      domain,
      fixedrange: true,
      ticklabelstandoff: 4,
      zeroline: false,
    };
    layout.annotations.push({
      text,
      x: 0,
      y,
      xref: "paper",
      yref: "paper",
      xanchor: "left",
      yanchor: "bottom",
      xshift: -MARGIN_PX.l,
      yshift: 2,
      showarrow: false,
      font: { color: INK },
    });
  });
  return layout;
}
