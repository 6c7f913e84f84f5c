// The sky plot: each satellite's direction and C/N0, at the epoch nearest to the cursor.

const SKY_PX = 260;
const HORIZON_PX = 112;
const LETTERS = "GRECJIS";

class SkyPlot {
  constructor() {
    this.when = element("small");
    const box = `${-SKY_PX / 2} ${-SKY_PX / 2} ${SKY_PX} ${SKY_PX}`;
    this.plot = svg("svg", { viewBox: box, role: "img", "aria-label": "Sky plot" });
    this.keys = element("ul", { class: "legend" });
    const size = element("small", {}, "A larger disc is a stronger signal; a ring is not tracked.");
    this.node = element(
      "section",
      { class: "sky" },
      this.plot,
      element("div", {}, element("h2", {}, "Sky ", this.when), this.keys, size),
    );
  }

  show(model) {
    this.model = model;
    this.node.hidden = !model.scene.skies.length;
    this.shown = undefined;
  }

  point(time) {
    const { skies } = this.model.scene;
    const sky = highest(skies, (each) => -Math.abs(each.time - time));
    if (!sky || sky === this.shown) return;
    this.shown = sky;
    this.when.textContent = `at ${moment(this.model, sky.time)}`;
    const at = (elevation, azimuth) => {
      const [reach, angle] = [(HORIZON_PX * (90 - elevation)) / 90, (azimuth * Math.PI) / 180];
      return [reach * Math.sin(angle), -reach * Math.cos(angle)];
    };
    const middle = { "text-anchor": "middle", "dominant-baseline": "central" };
    const marks = sky.satellites.flatMap(([name, elevation, azimuth, cn0]) => {
      const [[x, y], colour] = [at(elevation, azimuth), PALETTE[LETTERS.indexOf(name[0])]];
      const r = cn0 ? clamp((cn0 - 10) / 5, 1.5, 9) : 3;
      const title = svg("title", {}, `${name}: ${cn0 ? `${cn0} dB-Hz` : "not tracked"}`);
      const look = { fill: cn0 ? colour : "white", stroke: colour, "fill-opacity": 0.75 };
      return [
        svg("circle", { class: "satellite", cx: x, cy: y, r, ...look }, title),
        caption(x, y + r + 5, name, { ...middle, class: "tiny" }),
      ];
    });
    this.plot.replaceChildren(
      ...[1, 2, 3].map((k) => svg("circle", { r: (HORIZON_PX * k) / 3, fill: "none", stroke: "#c3c9d1" })),
      ...[..."NESW"].map((letter, k) => caption(...at(-9, 90 * k), letter, middle)),
      ...marks,
    );
    const keys = SYSTEMS.flatMap((system, k) => {
      const own = sky.satellites.filter(([name]) => name[0] === LETTERS[k]);
      const tracked = own.filter((each) => each[3]).length;
      const disc = element("span", { class: "key trusted" });
      disc.style.background = PALETTE[k];
      return own.length ? [element("li", {}, disc, `${system}: ${tracked} of ${own.length} tracked`)] : [];
    });
    this.keys.replaceChildren(...keys);
  }
}
