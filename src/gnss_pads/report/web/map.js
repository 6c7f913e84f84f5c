// One map pane: its view, its scale bar and its controls.

const NARROWEST_FIT_M = 60;
const FIT_MARGINS_PX = [70, 40]; // clear of the labels and the controls
const SCALE_BAR_PX = 110;
const FINEST_OUTLINE_M_PER_PX = 6;
const MARGIN_VIEWS = 0.5; // drawn beyond each edge, to be there during a drag
const POINTING_PX = 20;

// The box around some points, each given as [points, indices, metres to spare].
function bounds(...groups) {
  const box = { x: [Infinity, -Infinity], y: [Infinity, -Infinity] };
  for (const [points, indices, spareM = 0] of groups) {
    for (const i of indices) {
      const spare = Math.max(spareM, NARROWEST_FIT_M / 2) * stretch(points.y[i]);
      for (const axis of ["x", "y"]) {
        box[axis][0] = Math.min(box[axis][0], points[axis][i] - spare);
        box[axis][1] = Math.max(box[axis][1], points[axis][i] + spare);
      }
    }
  }
  return box;
}

const extent = (box) => Math.max(box.x[1] - box.x[0], box.y[1] - box.y[0]);

// The poles themselves lie at infinity, but Leaflet's own limit of 85° would lose Antarctica.
L.Projection.SphericalMercator.MAX_LATITUDE = LAST_LATITUDE;
const toUnits = (place) => L.CRS.EPSG3857.project(place);
const toDegrees = (x, y) => L.CRS.EPSG3857.unproject(L.point(x, y));

// Leaflet pans, zooms and loads tiles. The tracks are one SVG, drawn anew for each view.
class MapPane {
  constructor(name, title, outlines, onPoint) {
    this.outlines = outlines;
    this.plot = element("div", { class: "plot", role: "img", "aria-label": title || "Map" });
    this.bar = element("div", { class: "scale" });
    this.pins = ["recovered", "reported"].map((kind) => element("div", { class: `pin ${kind}` }));
    this.node = element(
      "div",
      { class: `pane ${name}` },
      this.plot,
      ...this.pins,
      element("div", { class: "caption" }, title),
      this.bar,
      element(
        "div",
        { class: "controls" },
        button("+", "Zoom in", () => this.map.zoomIn()),
        button("−", "Zoom out", () => this.map.zoomOut()),
        button("fit", "Fit the tracks", () => this.show(this.model, this.shown, this.target, true)),
      ),
    );
    this.plot.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    for (const type of ["pointermove", "pointerdown"]) {
      this.plot.addEventListener(type, (event) => onPoint(this.fixAt(pointerIn(this.plot, event))));
    }
  }

  start() {
    this.map = L.map(this.plot, {
      ...{ zoomControl: false, attributionControl: false, scrollWheelZoom: false, inertia: false },
      ...{ zoomAnimation: false, fadeAnimation: false, zoomSnap: 0, minZoom: 0, maxZoom: 24 },
      // One finger scrolls the page; two move and zoom the map.
      dragging: !matchMedia("(pointer: coarse)").matches,
    });
    this.map.createPane("outlines").style.zIndex = 100; // below the tiles
    const renderer = L.canvas({ pane: "outlines" });
    for (const each of this.outlines) outlineLayer(each, renderer).addTo(this.map);
    this.tracks = svg("svg", { class: "tracks" });
    this.overlay = L.svgOverlay(this.tracks, L.latLngBounds([0, 0], [1, 1])).addTo(this.map);
    this.map.on("move", () => this.follow());
    this.map.on("moveend", () => {
      this.moved ||= !this.isFitting;
      if (!this.isFitting) this.draw();
    });
  }

  // Draw, fitted to the target box unless the reader has chosen a view and `refit` is false.
  show(model, shown, target, refit) {
    Object.assign(this, { model, shown, target, isFitting: true });
    if (!this.map) this.start();
    this.map.invalidateSize();
    if (refit || !this.moved) {
      const { x, y } = target;
      const size = [this.plot.clientWidth, this.plot.clientHeight].map((px) => Math.max(px, 100));
      const room = size.map((px, k) => Math.max(px - 2 * FIT_MARGINS_PX[k], 0.7 * px));
      const scale = Math.max((x[1] - x[0]) / room[0], (y[1] - y[0]) / room[1]);
      const centre = toDegrees((x[0] + x[1]) / 2, (y[0] + y[1]) / 2);
      this.map.setView(centre, Math.log2(WORLD_M / TILE_PX / scale), { reset: true });
      this.moved = false;
    }
    this.isFitting = false;
    this.setTiles(shown.basemap);
    this.draw();
  }

  setTiles(basemap) {
    if (basemap === this.basemap) return;
    this.basemap = basemap;
    this.tiles?.remove();
    if (!basemap) return;
    const look = { maxNativeZoom: basemap.deepest, maxZoom: 24, opacity: 0.75 };
    this.tiles = L.tileLayer(basemap.url, look).on("tileerror", basemap.onRefusal).addTo(this.map);
  }

  follow() {
    const [{ x, y }, size] = [toUnits(this.map.getCenter()), this.map.getSize()];
    this.scale = WORLD_M / TILE_PX / 2 ** this.map.getZoom();
    Object.assign(this, { centre: [x, y], size: [size.x, size.y] });
    this.point(this.cursor);
  }

  draw() {
    this.follow();
    const { scale, size, centre, model, shown } = this;
    const around = (views) =>
      centre.map((at, k) => [-1, 1].map((side) => at + (side * views * scale * size[k]) / 2));
    const [[x, y], [wideX, wideY]] = [around(1), around(1 + 2 * MARGIN_VIEWS)];
    const view = { box: { x, y }, scale };
    const [toX, toY] = [(at) => (at - wideX[0]) / scale, (at) => (wideY[1] - at) / scale];
    const [grid, degrees] = graticule(view.box, size);
    const noted = ({ x, y, text, shift = [0, 0], anchor = "middle", kind = "note" }) =>
      caption(toX(x) + shift[0], toY(y) + shift[1], text, { "text-anchor": anchor, class: kind });
    this.tracks.setAttribute("viewBox", `0 0 ${toX(wideX[1])} ${toY(wideY[0])}`);
    this.tracks.replaceChildren(
      ...[grid, ...layers(view, model, shown)].map((each) => drawn(each, toX, toY)),
      ...[...degrees, ...notes(view, model, shown)].map(noted),
    );
    this.overlay.setBounds(L.latLngBounds(...[0, 1].map((k) => toDegrees(wideX[k], wideY[k]))));

    const metresPerPx = scale / stretch(centre[1]);
    // Closer than they are accurate, the coasts would put a pier in the sea, so they fade.
    this.map.getPane("outlines").style.opacity = metresPerPx < FINEST_OUTLINE_M_PER_PX ? 0.35 : 1;
    const metres = roundStep(Math.min(SCALE_BAR_PX, size[0] / 2.5) * metresPerPx);
    this.bar.textContent = metres < 0.1 ? `${metres.toPrecision(1)}\u00a0m` : roundLength(metres);
    this.bar.style.width = `${metres / metresPerPx}px`;
  }

  wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
    event.preventDefault();
    const zoom = this.map.getZoom() - clamp(event.deltaY / 50, -1, 1);
    this.map.setZoomAround(L.point(pointerIn(this.plot, event)), zoom);
  }

  pixel(points, i) {
    return [
      this.size[0] / 2 + (points.x[i] - this.centre[0]) / this.scale,
      this.size[1] / 2 - (points.y[i] - this.centre[1]) / this.scale,
    ];
  }

  fixAt([left, top]) {
    const away = (points, i) => {
      const [x, y] = this.pixel(points, i);
      return Math.hypot(x - left, y - top);
    };
    const nearness = (i) => -Math.min(away(this.model.reported, i), away(this.model.recovered, i));
    const nearest = highest(this.shown.fixes, nearness);
    return nearness(nearest) > -POINTING_PX ? nearest : undefined;
  }

  // Ring one fix and its recovered position.
  point(i) {
    this.cursor = i;
    [this.model.recovered, this.model.reported].forEach((points, k) => {
      const [left, top] = this.pixel(points, i);
      this.pins[k].hidden = !(left > 0 && left < this.size[0] && top > 0 && top < this.size[1]);
      this.pins[k].style.transform = `translate(${left}px, ${top}px)`;
    });
    this.pins[0].hidden ||= this.model.isRecovered[i] === false;
  }
}
