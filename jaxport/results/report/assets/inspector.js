// Shows the chosen portfolio of a front. Names reach the page through textContent alone.
(() => {
  "use strict";
  const byId = (id) => document.getElementById(id);
  if (!byId("portfolios")) return;

  const TYPES = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u4: Uint32Array, u2: Uint16Array, u1: Uint8Array };
  function unpack(_, value) {
    if (!value?.bdata) return value;
    const array = new TYPES[value.dtype](Uint8Array.from(atob(value.bdata), (byte) => byte.charCodeAt(0)).buffer);
    if (!value.shape) return array;
    const [rows, width] = value.shape.split(",").map(Number);
    return Array.from({ length: rows }, (_, row) => array.subarray(row * width, (row + 1) * width));
  }

  const front = JSON.parse(byId("portfolios").textContent, unpack);
  const buttons = document.querySelectorAll(".picks button");
  const painters = [];
  let chosen;

  function element(tag, className, ...children) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...children);
    return made;
  }

  const holdings = () =>
    Array.from(front.weights[chosen], (weight, slot) => ({ weight, asset: front.assets[chosen][slot] }))
      .filter(({ weight }) => weight > 0)
      .sort((a, b) => b.weight - a.weight);

  // `style` is a format of Python's, such as ".2%", ".0f" or ".4g".
  function formatted(value, style) {
    if (!Number.isFinite(value)) return "n/a";
    const digits = Number(style[1]);
    if (style.endsWith("g")) return `${Number(value.toPrecision(digits))}`;
    return style.endsWith("%") ? `${(100 * value).toFixed(digits)}%` : value.toFixed(digits);
  }

  function objectiveRow(goal, number) {
    const text = formatted(front.values[chosen][number], goal.percent ? ".3%" : ".4g");
    return element("div", "", element("dt", "", goal.title), element("dd", "number", text));
  }

  function statisticRow({ title, style, columns }) {
    const cells = columns.map((values) => element("td", "number", formatted(values[chosen], style)));
    return element("tr", "", element("td", "", title), ...cells);
  }

  const onSlider = (position) => (front.reversed ? front.rows.length - 1 - position : position);

  function holdingRow({ asset, weight }, _, [largest]) {
    const bar = element("div", "");
    bar.style.width = `${(100 * weight) / largest.weight}%`;
    const share = weight < 0.001 ? "<0.1%" : `${(100 * weight).toFixed(1)}%`;
    return element("tr", "", element("td", "", front.names[asset]), element("td", "", bar), element("td", "number", share));
  }

  function choose(position) {
    chosen = position;
    byId("slider").value = onSlider(position);
    byId("chosen").textContent = `Portfolio #${front.rows[chosen]}`;
    byId("objectives").replaceChildren(...front.goals.map(objectiveRow));
    byId("statistics").tBodies[0].replaceChildren(...front.statistics.map(statisticRow));
    byId("holdings").tBodies[0].replaceChildren(...holdings().map(holdingRow));
    for (const button of buttons) button.ariaPressed = Number(button.dataset.position) === chosen;
    setTimeout(() => position === chosen && painters.forEach((paint) => paint()));
  }

  function membershipPainter(chart) {
    const [bars, ...curves] = chart.data;
    return () => {
      const data = [
        { ...bars, x0: front.start[chosen], dx: front.step[chosen], y: front.counts[chosen] },
        ...curves.map((curve, number) => ({ ...curve, x: front.curves[number][chosen] })),
      ];
      chart.layout.xaxis.autorange = chart.layout.yaxis.autorange = true;
      Plotly.react(chart, data, chart.layout);
    };
  }

  // An annotation, unlike a trace, moves without thousands of points being drawn again.
  function markPainter(chart) {
    const look = { text: "", showarrow: true, arrowhead: 2, arrowwidth: 2, arrowcolor: "#1c2733", standoff: 3, ax: -20, ay: -20 };
    return () => {
      const place = Object.entries(chart.layout.meta).map(([axis, goal]) => [axis, front.values[chosen][goal]]);
      const key = chart.layout.scene ? "scene.annotations" : "annotations";
      Plotly.relayout(chart, { [key]: [{ ...look, ...Object.fromEntries(place) }] });
    };
  }

  document.addEventListener("drawn", ({ target: chart }) => {
    if (chart.layout.meta) {
      chart.on("plotly_click", ({ points: [point] }) => {
        const position = front.rows.indexOf(point.customdata); // none for an asset or a baseline
        if (position < 0 || position === chosen) return; // a 3-D chart repeats its click when redrawn
        choose(position);
        byId("details").scrollIntoView({ block: "nearest" });
      });
      painters.push(markPainter(chart));
    } else if (byId("inspector").contains(chart)) {
      painters.push(membershipPainter(chart));
    } else {
      return;
    }
    painters.at(-1)();
  });

  for (const button of buttons) button.addEventListener("click", () => choose(Number(button.dataset.position)));
  byId("slider").addEventListener("input", ({ target }) => choose(onSlider(target.valueAsNumber)));
  byId("download").addEventListener("click", () => {
    const held = holdings();
    const lines = [held.map(({ asset }) => front.csvNames[asset]), held.map(({ weight }) => weight)];
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob(lines.map((cells) => `${cells.join(",")}\n`), { type: "text/csv" }));
    link.download = `portfolio-${front.rows[chosen]}.csv`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  });

  choose(front.first);
})();
