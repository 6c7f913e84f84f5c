// What the map, the timeline and the table share. Text from a recording reaches the page only
// through `element` and `svg`, as text nodes.

// Each state has a shape and a timeline row of its own, so colour is never needed.
const STATES = {
  trusted: { colour: "#0072b2", symbol: "circle", size: 4 },
  unverified: { colour: "#6b7280", symbol: "circle", size: 6, isOpen: true, dash: "1 3" },
  suspect: { colour: "#d98e00", symbol: "triangle", size: 8, dash: "5 3" },
  spoofed: { colour: "#c42b0c", symbol: "cross", size: 6, width: 1.8, dash: "5 3" },
};
const INK = "#1b2430";
const FAINT = "#5b6573";
const GRID = "#e4e8ed";
const NETWORK = "#9c4f96";
const RADIUS_FILL = "rgba(0, 158, 115, 0.17)";
const CLEANED = "#00795a";
const OUTAGE = "#5b3a9e";

function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

function button(text, name, onclick) {
  return element("button", { type: "button", title: name, "aria-label": name, onclick }, text);
}

function svg(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Points for one SVG path; `lift` ends a stroke.
class Path {
  x = [];
  y = [];

  add(x, y) {
    this.x.push(x);
    this.y.push(y);
  }

  lift() {
    if (this.x.length && this.x.at(-1) !== null) this.add(null, null);
  }
}

// Each mark as path data that starts at its centre.
const ring = (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const SYMBOLS = {
  circle: ring,
  triangle: (r) => `m0 ${-r}l${r} ${1.7 * r}h${-2 * r}z`,
  cross: (r) => `m${-r} ${-r}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}`,
  square: (r) => `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`,
  diamond: (r) => `m0 ${-r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`,
};

// A layer is points and a look: a `colour`, and a `width` and `dash`, a `fill`, or a `symbol`
// and `size`. `toX` and `toY` give pixels.
function drawn({ x, y, name, colour, width, dash, fill, symbol, size, isOpen }, toX, toY) {
  const mark = symbol ? SYMBOLS[symbol](size / 2) : "";
  const steps = x.map((at, i) => {
    if (at === null) return "";
    const command = symbol || !i || x[i - 1] === null ? "M" : "L";
    return `${command}${toX(at).toFixed(1)} ${toY(y[i]).toFixed(1)}${mark}`;
  });
  return svg("path", {
    d: steps.join(""),
    fill: fill ?? (symbol && !isOpen ? colour : "none"),
    stroke: colour ?? "none",
    "stroke-width": width ?? 1,
    "stroke-dasharray": (!symbol && dash) || "none",
    "stroke-linejoin": "round",
    ...(name && { "data-name": name }),
    ...(symbol && { "data-symbol": symbol }),
  });
}

function caption(x, y, text, attributes = {}) {
  return svg("text", { x: x.toFixed(1), y: y.toFixed(1), ...attributes }, text);
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const grouped = (number) => number.toLocaleString("en-US");
const place = (lat, lon) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function length(metres) {
  if (metres === null) return "an unknown distance";
  const [value, unit] = metres < 999.5 ? [metres, "m"] : [metres / 1000, "km"];
  return `${value < 9.95 ? value.toFixed(1) : grouped(Math.round(value))}\u00a0${unit}`;
}

const roundLength = (metres) => length(metres).replace(".0\u00a0", "\u00a0");

function elapsed(seconds) {
  const whole = Math.round(Math.abs(seconds));
  const [minutes, rest] = [Math.floor(whole / 60) % 60, whole % 60].map((n) =>
    String(n).padStart(2, "0"),
  );
  return `${seconds < 0 ? "-" : ""}${Math.floor(whole / 3600)}:${minutes}:${rest}`;
}

const isoTime = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19);
const utc = (seconds) => `${isoTime(seconds).replace("T", " ")} UTC`;

// The time of day, or the time after the first fix in a recording without a date.
const moment = ({ clock }, time) => (clock ? isoTime(Math.round(clock(time))).slice(11) : elapsed(time));

// The largest of 1, 2 and 5 times a power of ten that is no more than `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// The indices of the rising `times` that lie in a span.
function within(times, [start, end]) {
  const indices = [];
  for (let i = 0; i < times.length && times[i] <= end; i++) if (times[i] >= start) indices.push(i);
  return indices;
}

// The index of the nearest of the rising `times`.
function nearestIn(times, time) {
  let [low, high] = [0, times.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle;
  }
  return time - times[low] <= times[high] - time ? low : high;
}

const quantile = (values, share) => Float64Array.from(values).sort()[Math.round(share * (values.length - 1))];

// The item with the highest measure, or undefined.
function highest(items, measure) {
  let best;
  let top = -Infinity;
  for (const item of items) {
    const value = measure(item);
    if (value > top) [best, top] = [item, value];
  }
  return best;
}

function explained(scene, codes) {
  return codes.map((code) => (Object.hasOwn(scene.reasons, code) ? scene.reasons[code] : code));
}

// Where a pointer is within a node, in pixels.
function pointerIn(node, event) {
  const box = node.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
