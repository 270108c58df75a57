// Draws every chart that is not folded away, and announces each with a "drawn" event.
(() => {
  "use strict";
  const figures = new Map(Object.entries(JSON.parse(document.getElementById("figures").textContent)));
  const touch = matchMedia("(pointer: coarse)").matches;
  const config = {
    responsive: true,
    displaylogo: false,
    scrollZoom: false,
    showTips: false,
    displayModeBar: touch ? false : "hover",
    modeBarButtons: [["toImage"]], // a list of our own, since plotly's has a button that uploads the chart
  };

  async function draw(chart) {
    const { data, layout } = figures.get(chart.dataset.name);
    if (layout.scene) {
      if (!document.createElement("canvas").getContext("webgl")) {
        chart.classList.add("unavailable");
        chart.textContent = "The 3-D view needs WebGL, which this browser has turned off.";
        return;
      }
      const retreat = Math.max(1, (1.45 * layout.height) / chart.clientWidth); // so that a phone shows all of it
      for (const axis of "xyz") layout.scene.camera.eye[axis] *= retreat;
    } else if (touch) {
      layout.dragmode = false; // a swipe scrolls the page
    }
    await Plotly.newPlot(chart, data, layout, config);
    const save = chart.nextElementSibling;
    save.hidden = false;
    save.addEventListener("click", () => {
      const size = { width: Math.max(chart.clientWidth, 480), height: layout.height };
      Plotly.downloadImage(chart, { format: "svg", filename: chart.dataset.name, ...size });
    });
    chart.dispatchEvent(new Event("drawn", { bubbles: true }));
  }

  const waiting = new Set(document.querySelectorAll(".chart"));
  async function drawUnfolded() {
    document.body.ariaBusy = "true";
    for (const chart of waiting) {
      if (chart.closest("details:not([open])")) continue;
      waiting.delete(chart);
      await draw(chart);
      await new Promise((resume) => setTimeout(resume)); // lets the page paint and answer between charts
    }
    document.body.ariaBusy = "false";
  }

  let drawing = Promise.resolve();
  const drawNext = () => (drawing = drawing.then(drawUnfolded));
  document.addEventListener("toggle", drawNext, true);
  document.addEventListener("DOMContentLoaded", drawNext);
})();
