// The charts of a recording's evidence, and the axes that all charts share.
// A chart has a `title`, and `lines` with a `name`, a `colour`, `time` and `value`.

const PALETTE = ["#1b2430", "#0072b2", "#d98e00", "#009e73", "#9c4f96", "#56b4e9", "#8a5a00"];
const SYSTEMS = ["GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "NavIC", "SBAS"];
const KMH_PER_MPS = 3.6;
const NEAREST_FIX_S = 10;
const TICK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600];

// Metres and hundreds of kilometres must both be readable, and zero too.
const squashed = (value) => Math.asinh(value / 2);

// An axis gives each value's `share` of the height, and has `ticks` and their `text`.
function squashedAxis(low, high, text) {
  const range = [Math.min(squashed(low), 0) - 0.1, squashed(high) * 1.08];
  const decades = Math.log10(Math.max(high, -low));
  const powers = multiples(1, 0, decades + 0.05)
    .flatMap((n) => (decades < 2.3 ? [10 ** n, 3 * 10 ** n] : [10 ** n]))
    .filter((value) => squashed(value) < Math.max(range[1], -range[0]));
  const clear = powers.filter((value) => squashed(value) > (range[1] - range[0]) / 8);
  const some = clear.filter((_, k) => (clear.length - 1 - k) % Math.ceil(clear.length / 4) === 0);
  const share = (value) => (squashed(value) - range[0]) / (range[1] - range[0]);
  const ticks = [...some.map((value) => -value), 0, ...some].filter((each) => share(each) >= 0);
  return { share, ticks, text };
}

function linearAxis(low, high, leastRange = 1) {
  const spare = Math.max(leastRange - (high - low), 0) / 2 + (high - low) / 15;
  const [from, to] = [low >= 0 ? Math.max(low - spare, -spare / 5) : low - spare, high + spare];
  const step = roundStep((to - from) / 2.2);
  const text = (value) => grouped(+value.toPrecision(10) || 0);
  return { share: (value) => (value - from) / (to - from), ticks: multiples(step, from, to), text };
}

// Round times of day, or of the time after the first fix in a recording without a date.
function timeTicks({ clock }, [start, end], widthPx) {
  const least = ((end - start) * 70) / widthPx;
  const step = TICK_STEPS_S.find((each) => each >= least) ?? 43200 * Math.ceil(least / 43200);
  const offset = clock ? clock(start) - start : 0;
  const text = (time) => {
    if (!clock) return elapsed(time);
    const iso = isoTime(Math.round(clock(time)));
    return step >= 43200 ? iso.slice(5, 10) : iso.slice(11, step < 60 ? 19 : 16);
  };
  const times = multiples(step, start + offset, end + offset).map((each) => each - offset);
  return times.map((time) => [time, text(time)]);
}

// Speed from the positions, where the receiver states none.
function speedsAlong({ scene, reported }) {
  const { time } = scene.fixes;
  const line = { time: [], value: [] };
  for (let i = 0, from = 0; i < time.length; i++) {
    if (time[i] - time[from] < 2) continue;
    line.time.push((time[i] + time[from]) / 2);
    line.value.push(apart(reported, i, reported, from) / (time[i] - time[from]));
    from = i;
  }
  return line;
}

function networkDistances({ scene, reported, network }) {
  const { time } = scene.fixes;
  const lines = scene.sources.map((name) => ({ name, time: [], value: [], symbol: "square" }));
  scene.network.time.forEach((moment, k) => {
    const i = nearestIn(time, moment);
    if (Math.abs(time[i] - moment) > NEAREST_FIX_S) return;
    lines[scene.network.source[k]].time.push(moment);
    lines[scene.network.source[k]].value.push(apart(reported, i, network, k));
  });
  return lines.slice(0, PALETTE.length - 1).map((line, k) => ({ ...line, colour: [NETWORK, ...PALETTE.slice(1)][k] }));
}

// Only those for which the recording has readings.
function evidenceCharts(model) {
  const { series } = model.scene;
  const line = (key, name, k = 0) => series[key] && { name, colour: PALETTE[k], ...series[key] };
  const inKmh = (each) => each && { ...each, value: each.value.map((v) => v * KMH_PER_MPS) };
  const derived = () => ({ name: "from positions", colour: INK, isDerived: true, ...speedsAlong(model) });
  const speeds = [line("speed", "GNSS") ?? derived(), line("odometer", "speed sensor", 1)];
  const systems = SYSTEMS.map((name, k) => line(name, name, k));
  const charts = [
    ["Speed", "km/h", speeds.map(inKmh), 5],
    ["Height", "m", [line("altitude", "GNSS"), line("barometer", "barometer", 1)], 10],
    ["Distance to the network", "", networkDistances(model)],
    ["C/N0", "dB-Hz, mean", systems.some(Boolean) ? systems : [line("cn0", "")], 10],
    ["AGC", "dB", [line("agc", "")], 5],
    ["Received power", "dB", [line("power", "")], 5],
    ["Noise", "the receiver's scale", [line("noise", "")], 5],
    ["Interference", "the receiver's scale", [line("interference", "")], 5],
  ];
  return charts
    .map(([title, unit, lines, leastRange]) => {
      return { title, unit, leastRange, lines: lines.filter((each) => each?.time.length) };
    })
    .filter(({ lines }) => lines.length);
}

// Of the readings that share a pixel, keep the first, the lowest, the highest and the last.
function extremes(run, times, values, pixelS) {
  const pixels = new Map();
  for (const i of run.filter((each) => values[each] !== null)) {
    const pixel = Math.floor(times[i] / pixelS);
    const [first, low, high] = pixels.get(pixel) ?? [i, i, i];
    const [lower, higher] = [values[i] < values[low] ? i : low, values[i] > values[high] ? i : high];
    pixels.set(pixel, [first, lower, higher, i]);
  }
  return [...new Set([...pixels.values()].flat())].sort((a, b) => a - b);
}

// A chart's axis and layers for a span of time.
function charted({ title, lines, leastRange }, span, pixelS) {
  const values = [];
  const layers = lines.map(({ name, colour, symbol, time, value }) => {
    const steps = time.slice(1).map((each, i) => each - time[i]);
    const longestS = Math.max(5 * (quantile(steps, 0.9) ?? 0), 3 * pixelS, NEAREST_FIX_S);
    const seen = within(time, [span[0] - longestS, span[1] + longestS]);
    const path = new Path();
    extremes(seen, time, value, pixelS * (symbol ? 4 : 1)).forEach((i, k, kept) => {
      const [isFirst, isLast] = [-1, 1].map((side) => !(Math.abs(time[i] - time[kept[k + side]]) <= longestS));
      if (isFirst) path.lift();
      path.add(time[i], value[i]);
      if (isFirst && isLast && !symbol) path.add(time[i] + 2 * pixelS, value[i]);
    });
    for (const i of within(time, span)) values.push(value[i]);
    return { ...path, name: `${title} ${name}`.trim(), colour, symbol, size: 4, isOpen: true, width: 1.2 };
  });
  const [low, high] = [0, 1].map((share) => quantile(values, share) ?? 0);
  if (leastRange === undefined) {
    return [squashedAxis(0, Math.max(high, 12), (m) => (m ? roundLength(m) : "0")), layers];
  }
  // A jump's speed would flatten all the rest, so it runs off the chart.
  const top = lines[0].isDerived ? Math.min(high, 2 * (quantile(values, 0.95) ?? 0) + 10) : high;
  return [linearAxis(low, top, leastRange), layers];
}
