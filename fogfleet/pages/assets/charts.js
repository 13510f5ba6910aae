// Draws each chart into the section of its name, and again when the reader picks another view.
"use strict";

const report = JSON.parse(document.getElementById("data").textContent);

for (const [key, chart] of Object.entries(report.charts)) {
  const section = document.getElementById(key);
  const plot = section.querySelector(".plot");
  const chooser = section.querySelector("select");
  const common = {
    height: 290,
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1f2933" },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { namelength: -1 },
  };
  const options = { responsive: true, displayModeBar: false };
  // Plotly writes into the layout that it is given, which would carry one view's scale over to the next.
  const draw = () =>
    Plotly.react(plot, chart.views[chooser?.selectedIndex ?? 0], structuredClone({ ...common, ...chart.layout }), options);
  chooser?.addEventListener("change", draw);
  addEventListener("pageshow", () => setTimeout(draw)); // A browser restores the chooser only after this event.
  section.querySelector(".save").addEventListener("click", () => Plotly.downloadImage(plot, { format: "svg", filename: key, width: plot.clientWidth, height: plot.clientHeight }));
  draw();
}
