// The live page: polls the list of devices, and has the report's script draw the chosen one.
// A device's name reaches the page only as a text node, or escaped in a URL.
{
  const POLL_MS = 2000;
  const TIMEOUT_MS = 15000;
  const MOST_LISTED = 200; // in each state; the filter finds the rest
  const STATES = {
    spoofed: ["alarm", "GNSS is false"],
    suspect: ["doubt", "there is doubt, but no alarm"],
    jammed: ["doubt", "it has no fix, and reports interference"],
    "no fix": ["doubt", "it is heard, but sends no GNSS position"],
    silent: ["doubt", "it has stopped sending, so nothing is known of it now"],
    unverified: ["doubt", "there is nothing to check GNSS against"],
    trusted: ["clear", "GNSS agrees with the other evidence"],
  };

  const $ = (selector) => document.querySelector(selector);
  const make = (tag, properties, ...children) => {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children);
    return node;
  };

  let devices = [];
  let now; // the server's time, since the reader's clock may be off
  let drawn = {}; // the name, view and explained reasons of the device on show
  let timer;
  let round = 0;
  const links = new Map();
  const groups = Object.keys(STATES).map((state) => {
    const [heading, list, more] = ["h2", "div", "small"].map((tag) => make(tag));
    const node = make("section", { className: state.replace(" ", "-") }, heading, list, more);
    $("#groups").append(node);
    return { state, node, heading, list, more };
  });

  async function get(path) {
    // Not a cookie, which the browser would also send on another site's behalf.
    const token = sessionStorage.getItem("token");
    const headers = token ? { Authorization: `Bearer ${token}` } : {};
    const reply = await fetch(path, { headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!reply.ok) throw Object.assign(new Error(), { status: reply.status });
    now = Date.parse(reply.headers.get("Date")) || Date.now();
    return reply.json();
  }

  // An outage or a silence outdates any state but an alarm.
  function withStatus(device) {
    if ([device.status, "spoofed"].includes(device.state)) return { ...device, last: device.verdict };
    return { ...device, state: device.status.replace("_", " "), verdict: { reasons: [] }, last: device.verdict };
  }

  const COLOURS = { alarm: "#c42b0c", doubt: "#8a5a00", clear: "#0072b2" };
  const markers = new Map();
  let map;

  // Each device where it last was. A ring is one that nothing is known of now.
  function showMap() {
    const placed = devices.filter(({ last }) => last && last.recovered_lat !== null);
    $("#map").hidden = !placed.length;
    if (!placed.length) return;
    const placeOf = ({ last }) => [last.recovered_lat, last.recovered_lon];
    if (!map) {
      map = L.map("map", { attributionControl: false, scrollWheelZoom: false, maxZoom: 18 });
      map.createPane("outlines").style.zIndex = 100;
      for (const each of BACKGROUND.outlines) gnssPads.outlineLayer(each, L.canvas({ pane: "outlines" })).addTo(map);
      L.control.scale({ imperial: false }).addTo(map);
      for (const type of ["pointerdown", "keydown"]) $("#map").addEventListener(type, () => (map.isMoved = true));
    }
    map.invalidateSize();
    const box = L.latLngBounds(placed.map(placeOf));
    if (!map.isMoved && (!markers.size || !map.getBounds().contains(box))) {
      map.fitBounds(box, { padding: [30, 30], maxZoom: 8, animate: false });
    }
    const names = new Set(placed.map((each) => each.device));
    for (const [name, marker] of markers) if (!names.has(name)) markers.delete(name) && marker.remove();
    for (const device of placed) {
      const { device: name, state, status } = device;
      if (!markers.has(name)) {
        const marker = L.circleMarker(placeOf(device), { className: "device" }).bindTooltip(make("bdi"));
        marker.on("click", () => (location.hash = new URLSearchParams({ device: name })));
        markers.set(name, marker.addTo(map));
      }
      const marker = markers.get(name).setLatLng(placeOf(device));
      const isCurrent = !["silent", "jammed", "no_fix"].includes(status);
      marker.setStyle({ color: COLOURS[STATES[state][0]], weight: 2, fillOpacity: isCurrent ? 0.85 : 0 });
      marker.setRadius(state === "spoofed" ? 9 : 6).getTooltip().getContent().textContent = `${name}: ${state}`;
      if (state === "spoofed") marker.bringToFront();
    }
  }

  const silence = (device) => Math.max(now - Date.parse(device.received), 0) / 1000;

  function ago(device) {
    const seconds = silence(device);
    const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
    const [size, unit] = units.find(([each]) => seconds >= 2 * each) ?? [];
    return size ? `${Math.floor(seconds / size)} ${unit} ago` : "now";
  }

  function chosen() {
    const name = new URLSearchParams(location.hash.slice(1)).get("device") ?? drawn.name;
    const worst = groups.flatMap(({ state }) => devices.find((each) => each.state === state) ?? []);
    return devices.find((each) => each.device === name) ?? worst[0];
  }

  function link(device, current) {
    const name = device.device;
    if (!links.has(name)) {
      const href = `#${new URLSearchParams({ device: name })}`;
      links.set(name, make("a", { href }, make("bdi", {}, name), make("small")));
    }
    const node = links.get(name);
    node.lastChild.textContent = ago(device);
    node.setAttribute("aria-current", device === current);
    return node;
  }

  function showList() {
    const wanted = $("#filter").value.toLowerCase();
    const current = chosen();
    const matches = devices.filter((each) => each.device.toLowerCase().includes(wanted));
    for (const { state, node, heading, list, more } of groups) {
      const found = matches.filter((each) => each.state === state);
      const nodes = found.slice(0, MOST_LISTED).map((each) => link(each, current));
      node.hidden = !found.length;
      heading.textContent = `${state} (${found.length})`;
      more.textContent = found.length > MOST_LISTED ? `and ${found.length - MOST_LISTED} more` : "";
      // Links that stay are left in place, or they would lose the focus and clicks.
      if (nodes.length !== list.children.length || nodes.some((a, i) => a !== list.children[i])) {
        list.replaceChildren(...nodes);
      }
    }
    const spoofed = devices.filter((each) => each.state === "spoofed").length;
    document.title = spoofed ? `${spoofed} spoofed - gnss-pads` : "gnss-pads";
  }

  function showDevice(device, scene) {
    $("#empty").hidden = Boolean(device);
    $("header").hidden = !device;
    if (device?.device !== drawn.name || scene === null) {
      drawn.view?.remove();
      $("#drawing").replaceChildren();
      drawn = { name: device?.device };
    }
    if (!device) return;
    drawn.received = device.received;
    if (scene) {
      drawn.view ??= gnssPads.mount($("#drawing").appendChild(make("div")), BACKGROUND);
      drawn.view.update(scene);
      drawn.reasons = scene.reasons;
    }
    const [tone, usual] = STATES[device.state];
    const reasons = device.verdict?.reasons.map((code) => drawn.reasons?.[code] ?? code);
    $("header").className = tone;
    $("#name").textContent = device.device;
    $("#heard").textContent = `heard ${ago(device)}`;
    const why = reasons ? reasons.join("; ") || usual : "it has sent no GNSS fix yet";
    // A screen reader would read out the same words again.
    if ($("header h1").textContent !== `${device.state.toUpperCase()}: ${why}.`) {
      $("#state").textContent = device.state.toUpperCase();
      $("#why").textContent = `: ${why}.`;
    }
  }

  function showTrouble(text, needsToken = false) {
    $("#trouble").textContent = text;
    $("#trouble").hidden = !text;
    $("#login").hidden = !needsToken;
    if (needsToken || !text) $("#fleet").hidden = needsToken;
  }

  async function refresh() {
    clearTimeout(timer);
    const mine = ++round;
    try {
      const listed = await get("v1/devices");
      if (mine !== round) return;
      devices = listed.devices.map(withStatus);
      showTrouble("");
      showList();
      showMap();
      const device = chosen();
      const isNew = device && (device.device !== drawn.name || device.received !== drawn.received);
      const query = new URLSearchParams({ device: device?.device });
      const scene = isNew ? await get(`live/scene?${query}`) : undefined;
      if (mine !== round) return;
      showDevice(device, scene);
    } catch (error) {
      if (mine !== round) return;
      if ([401, 403].includes(error.status)) {
        const wasGiven = sessionStorage.getItem("token") !== null;
        sessionStorage.removeItem("token");
        return showTrouble(wasGiven ? "That token may not read the fleet." : "", true);
      }
      // A 404 is a device that was deleted a moment ago.
      if (error.status !== 404) showTrouble("The server does not answer. This may be out of date.");
    }
    timer = setTimeout(refresh, POLL_MS);
  }

  $("#login").addEventListener("submit", (event) => {
    event.preventDefault();
    // A header can hold nothing else, and no token does.
    sessionStorage.setItem("token", $("#login input").value.replace(/[^!-~]/g, ""));
    event.target.reset();
    refresh();
  });
  $("#filter").addEventListener("input", showList);
  addEventListener("hashchange", refresh);
  refresh();
}
