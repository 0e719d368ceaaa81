const PRINT_WIDTH = 680, PHONE_WIDTH = 600, HEIGHT = 360, LEGEND_LINE = 19;
const settings = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
};

function draw(chart, width) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  // A trace without dates of its own shares the first one's, which keeps the file small.
  for (const trace of data) trace.x ??= data[0].x;
  // On a touch screen, dragging must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  // On a phone the legend takes a line for each trace, which must not come out of the plot.
  const narrow = (width ?? innerWidth) <= PHONE_WIDTH;
  const height = layout.meta?.height ?? HEIGHT;
  chart.style.height = `${height + (narrow ? LEGEND_LINE * Math.max(data.length - 2, 0) : 0)}px`;
  Plotly.newPlot(chart, data, { ...layout, width }, settings);
}

const charts = () => [...document.querySelectorAll(".chart")].filter((c) => c.checkVisibility?.() ?? true);
const drawNew = () => charts().filter((chart) => !chart.data).forEach((chart) => draw(chart));
const folds = [...document.querySelectorAll("details")];
let closed = [];

drawNew();
for (const fold of folds) fold.addEventListener("toggle", drawNew);
addEventListener("beforeprint", () => {
  closed = folds.filter((fold) => !fold.open);
  for (const fold of closed) fold.open = true;
  for (const chart of charts()) draw(chart, PRINT_WIDTH);
});
addEventListener("afterprint", () => {
  for (const chart of charts()) draw(chart);
  for (const fold of closed) fold.open = false;
});
