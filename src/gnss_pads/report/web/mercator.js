// Web Mercator, the projection of map tiles, and what is drawn behind the tracks.

const EARTH_M = 6378137;
const WORLD_M = 2 * Math.PI * EARTH_M;
const TILE_PX = 256;
const [SEA, LAND, BORDER] = ["#d6e7f2", "#f6f4ee", "#a79fb0"];
const LAST_LATITUDE = 89.999; // the poles themselves lie at infinity

const northing = (lat) =>
  EARTH_M * Math.asinh(Math.tan((clamp(lat, -LAST_LATITUDE, LAST_LATITUDE) * Math.PI) / 180));
const latitude = (y) => (Math.atan(Math.sinh(y / EARTH_M)) * 180) / Math.PI;
// Map units in a metre on the ground.
const stretch = (y) => Math.cosh(y / EARTH_M);
const wrapped = (lon, west) => ((((lon - west) % 360) + 360) % 360) + west;

// Metres between a point of one set and a point of another.
function apart(a, i, b, k) {
  const [first, second] = [[a, i], [b, k]].map(([{ x, y }, n]) => [latitude(y[n]), (x[n] * 360) / WORLD_M]);
  return L.CRS.Earth.distance(L.latLng(first), L.latLng(second));
}

// Return a projection for columns of degrees. The world is cut at 180° or at 0°, whichever
// leaves these longitudes closer together.
function projection(longitudes) {
  const width = (west) =>
    wrapped(
      highest(longitudes, (lon) => wrapped(lon, west)),
      west,
    ) -
    wrapped(
      highest(longitudes, (lon) => -wrapped(lon, west)),
      west,
    );
  const west = width(0) < width(-180) - 1 ? 0 : -180;
  return (lat, lon) => ({
    x: lon.map((each) => (wrapped(each, west) * WORLD_M) / 360),
    y: lat.map(northing),
  });
}

// Lines of longitude and latitude across a box, and their labels.
function graticule(box, [widthPx, heightPx]) {
  const [lines, notes] = [new Path(), []];
  const each = ([low, high], count, letters, draw) => {
    const step = roundStep((high - low) / Math.max(count, 1));
    const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 8);
    for (const degrees of multiples(step, low, high)) {
      const value = wrapped(degrees, -180);
      draw(degrees, `${Math.abs(value).toFixed(decimals)}°${letters[+(value < 0)]}`);
      lines.lift();
    }
  };
  const longitudes = box.x.map((x) => (x * 360) / WORLD_M);
  each(longitudes, widthPx / 240, "EW", (lon, text) => {
    const x = (lon * WORLD_M) / 360;
    for (const y of box.y) lines.add(x, y);
    notes.push({ x, y: box.y[0], text, shift: [3, -4], anchor: "start", kind: "degrees" });
  });
  each(box.y.map(latitude), heightPx / 200, "NS", (lat, text) => {
    const y = northing(lat);
    for (const x of box.x) lines.add(x, y);
    if ((y - box.y[0]) / (box.y[1] - box.y[0]) < 16 / heightPx) return; // among the longitudes
    notes.push({ x: box.x[0], y, text, shift: [3, -3], anchor: "start", kind: "degrees" });
  });
  return [{ ...lines, colour: "rgba(27, 36, 48, 0.09)" }, notes];
}

// `outlines.py` makes these. The world is there twice, for a map that is cut at 0°.
function outlineLayer({ box: [west, south, east, north], land, borders }, renderer) {
  const shifted = (lines) =>
    [0, 360].flatMap((turn) =>
      lines.map((steps) => {
        let [lon, lat] = [turn * 1000, 0];
        return Array.from({ length: steps.length / 2 }, (_, i) => [
          (lat += steps[2 * i + 1]) / 1000,
          (lon += steps[2 * i]) / 1000,
        ]);
      }),
    );
  const look = { renderer, interactive: false, stroke: false, fillOpacity: 1, smoothFactor: 0.5 };
  const sea = (turn) => L.latLngBounds([south, west + turn], [north, east + turn]);
  return L.layerGroup([
    ...[0, 360].map((turn) => L.rectangle(sea(turn), { ...look, fillColor: SEA })),
    ...(land.length ? [L.polygon(shifted(land), { ...look, fillColor: LAND })] : []),
    L.polyline(shifted(borders), { ...look, stroke: true, color: BORDER, weight: 1 }),
  ]);
}

function basemapChoice(offered, hasCoasts, onChoice) {
  const basemaps = offered.filter((each) => !each.needs_referer || location.protocol.startsWith("http"));
  const offline = hasCoasts ? "Offline, coasts are good to about 1 km." : "Offline coasts need gnss-pads[maps].";
  const warning = `${offline} A street map tells its provider which places you look at.`;
  const small = element("small", {}, warning);
  const names = [hasCoasts ? "coasts and borders (offline)" : "none", ...basemaps.map(({ name }) => name)];
  const onchange = (event) => {
    const basemap = basemaps[event.target.selectedIndex - 1];
    const links = basemap?.credits.flatMap(([text, href]) => [
      element("a", { href, target: "_blank", rel: "noopener" }, text),
      " ",
    ]);
    small.replaceChildren(...(links ?? [warning]));
    const onRefusal = () => small.replaceChildren(`${basemap.name} does not answer; try another.`);
    onChoice(basemap && { ...basemap, onRefusal });
  };
  const options = names.map((name) => element("option", {}, name));
  const choice = element("select", { onchange, autocomplete: "off" }, ...options);
  return element(
    "div",
    { class: "basemap" },
    element("label", {}, "Background map ", choice),
    small,
  );
}
