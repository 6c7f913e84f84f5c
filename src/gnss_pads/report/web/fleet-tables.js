// A table that lists a few rows at a time, however many there are.

const ROWS_AT_FIRST = 50;

class Listing {
  // `columns` maps each heading to a function from a row's index to its cell's content.
  constructor(name, columns, ...heading) {
    this.columns = columns;
    this.body = element("tbody");
    this.more = element("button", { type: "button", class: "more", onclick: () => this.extend() });
    this.empty = element("p", { class: "more" }, "None.");
    const titles = Object.keys(columns).map((text) => element("th", { scope: "col" }, text));
    const head = element("thead", {}, element("tr", {}, ...titles));
    const table = element("table", {}, head, this.body);
    this.node = element(
      "section",
      { class: `episodes ${name}` },
      element("div", { class: "heading" }, ...heading),
      element("div", { class: "rows" }, table, this.empty, this.more),
    );
  }

  show(indices) {
    this.indices = indices;
    this.body.replaceChildren();
    this.empty.hidden = indices.length > 0;
    this.extend();
  }

  extend() {
    const listed = this.body.rows.length;
    for (const i of this.indices.slice(listed, Math.max(2 * listed, ROWS_AT_FIRST))) {
      const cells = Object.entries(this.columns).map(([heading, content]) =>
        element("td", { "data-heading": heading }, ...[content(i)].flat()),
      );
      this.body.append(element("tr", {}, ...cells));
    }
    const rest = this.indices.length - this.body.rows.length;
    this.more.textContent = `List more (${grouped(rest)} left)`;
    this.more.hidden = !rest;
  }

  mark(chosen) {
    [...this.body.rows].forEach((row, k) =>
      row.setAttribute("aria-current", this.indices[k] === chosen),
    );
  }
}

const optional = (value, spelling) => (value === null ? [] : spelling(value));

function episodeColumns({ episodes, reasons }, onChoice) {
  return {
    Recording: (i) =>
      element("button", { type: "button", onclick: () => onChoice(i) }, episodes[i].name),
    Began: (i) => (episodes[i].start === null ? "time unknown" : utc(episodes[i].start)),
    Lasted: (i) => elapsed(episodes[i].seconds),
    "Up to": (i) => `${length(episodes[i].offset)} off`,
    "Really at": (i) => place(episodes[i].lat, episodes[i].lon),
    Why: (i) => sentence(reasons[episodes[i].why]),
  };
}

function recordingColumns({ recordings, findings }) {
  return {
    Recording: (i) => {
      const { name, page } = recordings[i];
      return page ? element("a", { href: page }, name) : name;
    },
    Finding: (i) => [sign(recordings[i].finding), ` ${findings[recordings[i].finding]}`],
    Began: (i) => optional(recordings[i].start, utc),
    Fixes: (i) => optional(recordings[i].fixes, grouped),
    Episodes: (i) => optional(recordings[i].episodes, grouped),
    "Up to": (i) => optional(recordings[i].offset, length),
    "Evidence or error": (i) => recordings[i].note,
  };
}
