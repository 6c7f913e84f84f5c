// When: the episodes that began in each stretch of time, above the recordings that did.

const [MINUTE_S, HOUR_S, DAY_S] = [60, 3600, 86400];
const BIN_NAMES = new Map([
  [MINUTE_S, "minute"],
  [5 * MINUTE_S, "5 minutes"],
  [15 * MINUTE_S, "15 minutes"],
  [HOUR_S, "hour"],
  [3 * HOUR_S, "3 hours"],
  [6 * HOUR_S, "6 hours"],
  [DAY_S, "day"],
  ...[7, 30, 90, 365, 3650, 36500].map((days) => [days * DAY_S, `${grouped(days)} days`]),
]);
const NARROWEST_BAR_PX = 9;
const TIME_MARGINS = { l: 40, r: 8, t: 34, b: 32 };
const BARS_PX = 150;

class FleetTimeline {
  constructor(onSpan) {
    this.plot = svg("svg", { class: "charts", role: "img", "aria-label": "Episodes over time" });
    this.keys = element("ul", { class: "legend" });
    this.node = element("div", { class: "timeline" }, this.plot, this.keys);
    this.plot.addEventListener("click", (event) => {
      const room = this.node.clientWidth - TIME_MARGINS.l - TIME_MARGINS.r;
      const share = (pointerIn(this.plot, event)[0] - TIME_MARGINS.l) / room;
      if (!(share >= 0 && share < 1)) return;
      const start = this.first + this.step * Math.floor(share * this.count);
      onSpan([start, start + this.step]);
    });
  }

  show([start, end], episodes, recordings) {
    const most = Math.max(this.node.clientWidth / NARROWEST_BAR_PX, 20);
    const steps = [...BIN_NAMES.keys()];
    const step = steps.find((each) => (end - start) / each <= most) ?? steps.at(-1);
    const first = Math.floor(start / step) * step;
    const count = Math.max(Math.ceil((end - first) / step), 1);
    Object.assign(this, { first, step, count });

    const binned = (rows) => {
      const counts = new Array(count).fill(0);
      for (const row of rows.filter((each) => each.start !== null)) {
        counts[Math.min(Math.floor((Math.max(row.start, first) - first) / step), count - 1)]++;
      }
      return counts;
    };
    const kinds = Object.keys(LOOKS).filter((finding) =>
      recordings.some((row) => row.finding === finding && row.start !== null),
    );
    const stacks = kinds.map((kind) => [kind, binned(recordings.filter((row) => row.finding === kind))]);
    const width = Math.max(this.node.clientWidth, 200);
    const room = width - TIME_MARGINS.l - TIME_MARGINS.r;
    const toX = (bin) => TIME_MARGINS.l + (bin * room) / count;

    const panel = (title, stacked, top) => {
      const totals = new Array(count).fill(0);
      const blocks = stacked.flatMap(([name, counts]) =>
        counts.flatMap((n, bin) => (n ? [[name, bin, n, (totals[bin] += n)]] : [])),
      );
      const tallest = Math.max(...totals, 1);
      const toY = (n) => top + BARS_PX * (1 - n / tallest);
      const rectangles = blocks.map(([name, bin, n, upTo]) => {
        const { colour, opacity } = LOOKS[name] ?? LOOKS.spoofed;
        const box = { x: toX(bin + 0.08), y: toY(upTo), width: (0.84 * room) / count, height: toY(0) - toY(n) };
        const look = { fill: colour, stroke: colour, "fill-opacity": opacity };
        return svg("rect", { ...box, ...look, "data-name": name, "data-count": n }, svg("title", {}, `${n} ${name}`));
      });
      const levels = multiples(Math.max(roundStep(tallest / 2), 1), 0, tallest);
      const grid = levels.map((n) => `M${toX(0)} ${toY(n)}h${room}`).join("");
      return [
        caption(0, top - 10, `${title} begun, by ${BIN_NAMES.get(step)}`, { class: "title" }),
        svg("path", { d: grid, stroke: GRID }),
        ...levels.map((n) => caption(toX(0) - 5, toY(n) + 4, grouped(n), { "text-anchor": "end" })),
        ...rectangles,
      ];
    };
    const bottom = 2 * (BARS_PX + TIME_MARGINS.t);
    const ticks = multiples(Math.ceil((count * 90) / room), 0, count - 1).flatMap((bin) => {
      const iso = isoTime(first + bin * step);
      const lines = step < DAY_S ? [iso.slice(11, 16), iso.slice(0, 10)] : [iso.slice(0, 10)];
      return toX(bin) < width - 60 ? lines.map((text, k) => caption(toX(bin), bottom + 14 + 13 * k, text)) : [];
    });
    this.plot.setAttribute("width", width);
    this.plot.setAttribute("height", bottom + TIME_MARGINS.b);
    this.plot.replaceChildren(
      ...panel("Episodes", [["episodes", binned(episodes)]], TIME_MARGINS.t),
      ...panel("Recordings", stacks, BARS_PX + 2 * TIME_MARGINS.t),
      ...ticks,
    );
    this.keys.replaceChildren(
      ...kinds.map((kind) => {
        const key = element("span", { class: "key" });
        const { colour, opacity } = LOOKS[kind];
        key.style.cssText = `border: 1px solid ${colour}; background: color-mix(in srgb, ${colour} ${100 * opacity}%, white)`;
        return element("li", {}, key, kind);
      }),
    );
  }
}
