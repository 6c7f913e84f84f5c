// State, distance, score and the charts of the evidence, over one time axis.

const MARGIN_PX = { l: 88, r: 14 };
const TITLE_PX = 24;
const AXIS_PX = 18;
const LANE_PX = 14;
const CURVE_PX = 84;
const THINNEST_BAR_PX = 2.5; // so that one fix in ten hours still shows
const CROWDED_PX = 10; // between episodes
const SHORTEST_DRAG_PX = 5;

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
    path.add(time[first] - spare, values[first]);
    for (const i of kept) path.add(time[i], values[i]);
    path.add(time[last] + spare, values[last]);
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
    [from, to, to, from].forEach((x, k) => path.add(x, k < 2 ? low : high));
    path.lift();
  }
  return path;
}

// A panel has a `title`, a `remark`, a `height` in pixels, an `axis` and `layers`.
function lanePanel(title, lanes, span, pixelS) {
  const share = (row) => 1 - (row + 0.5) / lanes.length;
  return {
    title,
    height: lanes.length * LANE_PX,
    axis: { share, ticks: [...lanes.keys()], text: (row) => lanes[row].name },
    isPlain: true,
    layers: lanes.map(({ name, spans, fill }, row) => {
      return { ...bars(spans, span, pixelS, [row - 0.38, row + 0.38]), name, fill };
    }),
  };
}

// An unchecked fix has no distance and no score: zero would read as agreement.
function verdictPanels({ scene, state }, beside, span, pixelS) {
  const { time, offset, radius, score } = scene.fixes;
  const checked = beside.filter((i) => state[i] !== "unverified");
  if (state.every((each) => each === "unverified")) return [];
  const runsOf = (indices) => runs(indices, scene.fixes, 2 * pixelS);
  const episodes = scene.episodes.filter(({ span: [from, to] }) => to >= span[0] && from <= span[1]);
  // The rises and falls of many episodes would paint the panel black, so they are left out.
  const pieces =
    episodes.length > (span[1] - span[0]) / pixelS / CROWDED_PX
      ? [true, false].flatMap((is) => runsOf(checked.filter((i) => (state[i] === "spoofed") === is)))
      : runsOf(checked);
  const top = (values, least, sign = 1) =>
    Math.max(sign * (values[highest(checked, (i) => sign * values[i])] ?? 0), least);
  const line = { colour: INK, width: 1.5 };
  const threshold = { x: span, y: [scene.threshold, scene.threshold] };
  const distance = {
    title: "Distance to the recovered position",
    remark: [["band: its radius"]],
    axis: squashedAxis(0, Math.max(top(offset, 12), top(radius, 12)), (m) => (m ? roundLength(m) : "0")),
    layers: [
      { ...curve(runsOf(checked), time, radius, pixelS, true), fill: RADIUS_FILL },
      { ...curve(pieces, time, offset, pixelS), ...line, name: "distance" },
    ],
  };
  const scored = {
    title: "Score",
    remark: [["dashes: alarm threshold"]],
    axis: squashedAxis(
      -top(score, Math.max(-scene.threshold, 0), -1),
      top(score, Math.max(2 * scene.threshold, 10)),
      (value) => (Math.abs(value) < 1e7 ? grouped(value || 0) : value.toExponential()),
    ),
    layers: [
      { ...curve(pieces, time, score, pixelS), ...line, name: "score" },
      { ...threshold, colour: STATES.spoofed.colour, dash: "5 3" },
    ],
  };
  const hasDistance = offset.some((each, i) => each !== null && ["trusted", "spoofed"].includes(state[i]));
  return hasDistance ? [distance, scored] : [scored];
}

class Timeline {
  constructor(onSpan, onPoint) {
    this.plot = svg("svg", { class: "charts" });
    this.line = element("div", { class: "cursor" });
    this.band = element("div", { class: "band", hidden: "" });
    this.note = element("p", { class: "remark" }, "Nothing to check GNSS against.");
    const name = "Timeline. The arrow keys move from fix to fix.";
    this.node = element(
      "div",
      { class: "timeline", tabindex: 0, role: "group", "aria-label": name },
      ...[this.note, this.plot, this.line, this.band],
    );
    const left = (event) => pointerIn(this.node, event)[0];
    let from;
    for (const type of ["pointermove", "pointerdown"]) {
      this.node.addEventListener(type, (event) => {
        // A finger that lands on the timeline must still be able to scroll the page.
        if (type === "pointerdown" && event.pointerType === "mouse" && !event.button) {
          from = left(event);
          this.node.setPointerCapture(event.pointerId);
        }
        const [low, high] = [from, left(event)].sort((a, b) => a - b);
        this.band.hidden = !(high - low > SHORTEST_DRAG_PX);
        Object.assign(this.band.style, { left: `${low}px`, width: `${high - low}px` });
        onPoint(this.fixAt(left(event)), this.timeAt(left(event)));
      });
    }
    this.node.addEventListener("pointerup", (event) => {
      const ends = [from, left(event)].map((px) => this.timeAt(px)).sort((a, b) => a - b);
      if (!this.band.hidden) onSpan(ends);
      [from, this.band.hidden] = [undefined, true];
    });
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
    const { scene, state } = model;
    const { span } = shown;
    const { time } = scene.fixes;
    const width = Math.max(this.node.clientWidth, 200);
    const pixelS = (this.pixelS = (span[1] - span[0]) / (width - MARGIN_PX.l - MARGIN_PX.r));
    const beside = [...time.keys()].filter((i) => !(time[i + 1] < span[0] || time[i - 1] > span[1]));
    const spansOf = (test) => covered(beside.filter(test), scene.fixes);
    const outages = (test) => scene.outages.filter(test).map((each) => each.span);

    const states = Object.keys(STATES).filter((name) => state.includes(name)).reverse();
    const lanes = states.map((name) => {
      return { name, spans: spansOf((i) => state[i] === name), fill: STATES[name].colour };
    });
    const jammed = outages(({ cause }) => cause === "jamming");
    const others = [
      model.isRemoved.includes(true) && ["cleaned", spansOf((i) => model.isRemoved[i]), CLEANED],
      scene.outages.length && ["no fix", outages(() => true), OUTAGE],
      jammed.length && ["jamming", jammed, OUTAGE],
    ];
    lanes.push(...others.filter(Boolean).map(([name, spans, fill]) => ({ name, spans, fill })));
    const evidence = scene.evidence.map((each) => ({ ...each, fill: "#7d8896" }));
    if (scene.anchor) evidence.unshift({ name: "anchor", spans: [[time[0], time.at(-1)]], fill: "#7d8896" });

    const judged = verdictPanels(model, beside, span, pixelS);
    const charts = model.charts.map((chart) => {
      const [axis, layers] = charted(chart, span, pixelS);
      const keys = chart.lines.filter(({ name }) => name).map(({ name, colour }) => [name, colour]);
      return { title: chart.title, remark: [[chart.unit], ...keys].filter(([text]) => text), axis, layers };
    });
    const panels = [lanePanel("State", lanes, span, pixelS), ...judged, ...charts];
    if (evidence.length) panels.push(lanePanel("Other sources", evidence, span, pixelS));
    const shading = [
      { ...bars(spansOf((i) => state[i] === "spoofed"), span, pixelS, [0, 1]), fill: "rgba(196, 43, 12, 0.11)" },
      { ...bars(outages(() => true), span, pixelS, [0, 1]), fill: "rgba(91, 101, 115, 0.13)" },
    ];
    this.note.hidden = judged.length > 0;
    this.node.dataset.span = span;
    this.draw(panels, shading, width);
  }

  draw(panels, shading, width) {
    const { span } = this.shown;
    const room = width - MARGIN_PX.l - MARGIN_PX.r;
    const ticks = timeTicks(this.model, span, room);
    const toX = (time) => (time - span[0]) / this.pixelS;
    const nodes = [];
    let top = 0;
    panels.forEach(({ title, remark = [], height = CURVE_PX, axis, layers, isPlain }, k) => {
      // On a narrow screen, the key gets a line of its own.
      const isWrapped = 6.2 * [title, ...remark.map(([text]) => text)].join("   ").length > width;
      const parts = remark.map(([text, colour], n) => {
        const place = isWrapped && !n ? { x: 0, dy: 13 } : { dx: 7 };
        return svg("tspan", { ...place, fill: colour ?? FAINT }, text);
      });
      const heading = svg("text", { y: top + TITLE_PX - 6 }, svg("tspan", { class: "title" }, title), ...parts);
      top += TITLE_PX + 13 * isWrapped;
      const toY = (value) => clamp((1 - axis.share(value)) * height, -height, 2 * height);
      const grid = ticks.map(([time]) => `M${toX(time).toFixed(1)} 0v${height}`);
      if (!isPlain) grid.push(...axis.ticks.map((value) => `M0 ${toY(value).toFixed(1)}h${room}`));
      const inside = svg(
        "svg",
        { x: MARGIN_PX.l, y: top, width: room, height },
        svg("rect", { width: room, height, fill: "#fafbfc" }),
        svg("path", { d: grid.join(""), stroke: GRID }),
        ...(isPlain ? [] : shading.map((each) => drawn(each, toX, (share) => share * height))),
        ...layers.map((each) => drawn(each, toX, toY)),
      );
      const side = { "text-anchor": "end", "dominant-baseline": "central" };
      const labels = axis.ticks.map((value) => caption(MARGIN_PX.l - 5, top + toY(value), axis.text(value), side));
      nodes.push(svg("g", { "data-chart": title }, heading, inside, ...labels));
      top += height;
      // A long column of charts needs its times more than once.
      if (k === panels.length - 1 || (k % 3 === 2 && k < panels.length - 2)) {
        const centred = { "text-anchor": "middle", class: "tick" };
        nodes.push(...ticks.filter(([time]) => toX(time) < room - 10).map(([time, text]) => caption(MARGIN_PX.l + toX(time), top + 13, text, centred)));
        top += AXIS_PX;
      }
    });
    this.plot.setAttribute("width", width);
    this.plot.setAttribute("height", top);
    this.plot.replaceChildren(...nodes);
  }

  timeAt(left) {
    return this.shown.span[0] + (left - MARGIN_PX.l) * this.pixelS;
  }

  fixAt(left) {
    const [at, { time }] = [this.timeAt(left), this.model.scene.fixes];
    // An alarm under the pointer goes before its many neighbours.
    const bonus = (i) => (this.model.state[i] === "spoofed" ? THINNEST_BAR_PX * this.pixelS : 0);
    return highest(this.shown.fixes, (i) => bonus(i) - Math.abs(time[i] - at));
  }

  point(i) {
    this.cursor = i;
    const [start, end] = this.shown.span;
    const at = this.model.scene.fixes.time[i];
    this.line.hidden = !(at >= start && at <= end);
    this.line.style.left = `${MARGIN_PX.l + (at - start) / this.pixelS}px`;
  }
}
