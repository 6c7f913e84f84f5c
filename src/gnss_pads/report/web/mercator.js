// Web Mercator, the projection of map tiles, and what is drawn behind the tracks.

const EARTH_M = 6378137;
const WORLD_M = 2 * Math.PI * EARTH_M;
const TILE_PX = 256;
const DEEPEST_TILE = 19;
const LAST_LATITUDE = 89.999; // the poles themselves lie at infinity

const northing = (lat) =>
  EARTH_M * Math.asinh(Math.tan((clamp(lat, -LAST_LATITUDE, LAST_LATITUDE) * Math.PI) / 180));
const latitude = (y) => (Math.atan(Math.sinh(y / EARTH_M)) * 180) / Math.PI;
// Map units in a metre on the ground.
const stretch = (y) => Math.cosh(y / EARTH_M);
const wrapped = (lon, west) => ((((lon - west) % 360) + 360) % 360) + west;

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

// Two Plotly axes that show a box, with lines of longitude and latitude.
function graticule(box, widthPx, heightPx) {
  const axis = (range, [low, high], lines, position, letters) => {
    const step = roundStep((high - low) / lines);
    const degrees = multiples(step, low, high);
    const decimals = clamp(-Math.floor(Math.log10(step) + 1e-9), 0, 8);
    const text = (value) => `${Math.abs(value).toFixed(decimals)}°${letters[+(value < 0)]}`;
    return {
      type: "linear",
      range,
      tickvals: degrees.map(position),
      ticktext: degrees.map((value) => text(wrapped(value, -180))),
      ticklabelposition: "inside",
      tickangle: 0,
      tickfont: { size: 10 },
      gridcolor: GRID,
      zeroline: false,
    };
  };
  const longitudes = box.x.map((x) => (x * 360) / WORLD_M);
  const [across, down] = [widthPx / 240, heightPx / 200].map((lines) => Math.max(lines, 1));
  return {
    xaxis: axis(box.x, longitudes, across, (lon) => (lon * WORLD_M) / 360, "EW"),
    yaxis: axis(box.y, box.y.map(latitude), down, northing, "NS"),
  };
}

// Plotly images that cover a box, from a URL with {z}, {x} and {y} in it.
function tiles(url, box, unitsPerPx) {
  const z = clamp(Math.round(Math.log2(WORLD_M / TILE_PX / unitsPerPx)), 0, DEEPEST_TILE);
  const count = 2 ** z;
  const size = WORLD_M / count;
  const [west, east] = box.x.map((x) => Math.floor(x / size + count / 2));
  const [south, north] = box.y.map((y) => Math.floor(count / 2 - y / size));
  const images = [];
  for (let row = Math.max(north, 0); row <= Math.min(south, count - 1); row++) {
    for (let column = west; column <= east; column++) {
      const parts = { z, x: ((column % count) + count) % count, y: row };
      images.push({
        source: url.replace(/\{([xyz])\}/g, (_, name) => parts[name]),
        xref: "x",
        yref: "y",
        x: (column - count / 2) * size,
        y: (count / 2 - row) * size,
        sizex: size,
        sizey: size,
        sizing: "stretch",
        opacity: 0.6,
        layer: "below",
      });
    }
  }
  return images;
}

function basemapChoice(basemaps, onChoice) {
  const warning = "Loading one tells its provider which places you look at.";
  const small = element("small", {}, warning);
  const names = ["none (offline)", ...basemaps.map(({ name }) => name)];
  const onchange = (event) => {
    const basemap = basemaps[event.target.selectedIndex - 1];
    const links = basemap?.credits.flatMap(([text, href]) => [
      element("a", { href, target: "_blank", rel: "noopener" }, text),
      " ",
    ]);
    small.replaceChildren(...(links ?? [warning]));
    onChoice(basemap?.url);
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
