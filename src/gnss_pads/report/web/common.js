// What the map, the timeline and the table share. Text from a recording reaches the page only
// through `element`, as text nodes, or through `label`, for Plotly's own markup.

// Each state has a shape and a timeline row of its own, so colour is never needed.
const STATES = {
  trusted: { colour: "#0072b2", symbol: "circle", size: 5, dash: "solid" },
  unverified: { colour: "#6b7280", symbol: "circle-open", size: 7, dash: "dot" },
  suspect: { colour: "#d98e00", symbol: "triangle-up", size: 10, dash: "dash" },
  spoofed: { colour: "#c42b0c", symbol: "x", size: 8, dash: "dash" },
};
const INK = "#1b2430";
const FAINT = "#5b6573";
const GRID = "#e4e8ed";
const NETWORK = "#9c4f96";
const RADIUS_FILL = "rgba(0, 158, 115, 0.17)";
const FONT = { family: "system-ui, sans-serif", size: 11, color: FAINT };
const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
const CLEAR = "rgba(0, 0, 0, 0)";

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

function label(text) {
  return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function trace(points, style) {
  return { type: "scatter", mode: "lines", hoverinfo: "skip", ...points, ...style };
}

function filled(points, fillcolor, style = {}) {
  return trace(points, { mode: "none", fill: "toself", fillcolor, ...style });
}

// Points for one Plotly trace; `lift` ends a stroke.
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

function utc(seconds) {
  return `${new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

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
