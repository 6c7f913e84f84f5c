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
const TIME_MARGINS = { l: 40, r: 8, t: 22, b: 38 };

const isoTime = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19);

class FleetTimeline {
  constructor(onSpan) {
    this.plot = element("div", { class: "plot", role: "img", "aria-label": "Episodes over time" });
    this.node = element("div", { class: "timeline" }, this.plot);
    this.plot.addEventListener("click", (event) => {
      const room = this.plot.clientWidth - TIME_MARGINS.l - TIME_MARGINS.r;
      const share = (pointerIn(this.plot, event)[0] - TIME_MARGINS.l) / room;
      if (!(share >= 0 && share < 1)) return;
      const start = this.first + this.step * Math.floor(share * this.count);
      onSpan([start, start + this.step]);
    });
  }

  show([start, end], episodes, recordings) {
    const most = Math.max(this.plot.clientWidth / NARROWEST_BAR_PX, 20);
    const steps = [...BIN_NAMES.keys()];
    const step = steps.find((each) => (end - start) / each <= most) ?? steps.at(-1);
    const first = Math.floor(start / step) * step;
    const count = Math.max(Math.ceil((end - first) / step), 1);
    Object.assign(this, { first, step, count });

    const bars = (rows, name, yaxis, { colour, pattern }) => {
      const counts = new Map();
      for (const row of rows.filter((each) => each.start !== null)) {
        const bin = Math.floor((Math.max(row.start, first) - first) / step);
        counts.set(bin, (counts.get(bin) ?? 0) + 1);
      }
      const hatching = { shape: pattern, fgcolor: colour, bgcolor: "white", size: 5, solidity: 0.4 };
      return {
        type: "bar",
        name,
        yaxis,
        x: [...counts.keys()].map((bin) => isoTime(first + (bin + 0.5) * step)),
        y: [...counts.values()],
        width: step * 850,
        marker: {
          color: name === "clear" ? "#a9cfe6" : colour,
          line: { color: colour, width: 1 },
          ...(pattern && { pattern: hatching }),
        },
      };
    };
    const traces = [bars(episodes, "episodes", "y", LOOKS.spoofed)];
    for (const [finding, look] of Object.entries(LOOKS)) {
      const rows = recordings.filter((row) => row.finding === finding && row.start !== null);
      if (rows.length) traces.push(bars(rows, finding, "y2", look));
    }
    traces[0].showlegend = false;

    const tallest = (some) => Math.max(1, ...some.flatMap(({ y }) => y));
    const axis = (domain, top) => ({
      domain,
      fixedrange: true,
      rangemode: "nonnegative",
      gridcolor: GRID,
      ...(top < 6 && { dtick: 1 }),
    });
    const title = (text, y) => ({
      text: `${text} begun, by ${BIN_NAMES.get(step)}`,
      ...{ xref: "paper", yref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom" },
      showarrow: false,
      font: { color: INK, size: 12 },
    });
    const layout = {
      width: this.plot.clientWidth,
      height: this.plot.clientHeight,
      margin: { ...TIME_MARGINS, b: TIME_MARGINS.b + 44, autoexpand: false },
      font: FONT,
      barmode: "stack",
      hovermode: false,
      dragmode: false,
      showlegend: true,
      legend: {
        orientation: "h",
        traceorder: "normal",
        ...{ xref: "container", yref: "container", x: 0, y: 0, yanchor: "bottom" },
        ...{ itemclick: false, itemdoubleclick: false },
      },
      xaxis: {
        type: "date",
        anchor: "y2",
        range: [first, first + count * step].map(isoTime),
        fixedrange: true,
        tickangle: 0,
        nticks: Math.ceil(this.plot.clientWidth / 90),
      },
      yaxis: axis([0.55, 1], tallest(traces.slice(0, 1))),
      yaxis2: axis([0, 0.43], tallest(traces.slice(1))),
      annotations: [title("Episodes", 1), title("Recordings", 0.43)],
    };
    Plotly.react(this.plot, traces, layout, { ...PLOT_CONFIG, staticPlot: true });
  }
}
