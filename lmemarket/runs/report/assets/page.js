// Unpacks the page's data, draws what is visible, and works the buttons.

// The reverse of embed.py.
async function unpack(base64) {
  const binary = atob(base64);
  const compressed = new Uint8Array(binary.length);
  for (let at = 0; at < binary.length; at++) compressed[at] = binary.charCodeAt(at);
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const block = new Uint8Array(await new Response(stream).arrayBuffer());
  const textEnd = 4 + new DataView(block.buffer).getUint32(0, true);

  function array([offset, width, rows, columns]) {
    const count = rows * (columns ?? 1);
    const bytes = new Uint8Array(count * width);
    for (let byte = 0, from = textEnd + offset; byte < width; byte++) {
      for (let to = byte; to < bytes.length; to += width) bytes[to] = block[from++];
    }
    const flat = new (width === 4 ? Float32Array : Float64Array)(bytes.buffer);
    if (columns === undefined) return flat;
    return Array.from({ length: rows }, (_, row) => flat.subarray(row * columns, (row + 1) * columns));
  }

  const text = new TextDecoder().decode(block.subarray(4, textEnd));
  return JSON.parse(text, (_, value) => (value?.packed ? array(value.packed) : value));
}

async function drawFigure(chart, { figure, views }) {
  const layout = { ...figure.layout, height: undefined, autosize: true };
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // a swipe scrolls the page
  if (layout.yaxis?.scaleanchor) {
    // A map on a narrow screen needs less height.
    chart.style.height = `${Math.min(figure.layout.height, chart.clientWidth + 80)}px`;
  }
  await Plotly.newPlot(chart, figure.data, layout, {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    toImageButtonOptions: { filename: chart.dataset.name, scale: 2 },
  });
  if (views) connectMap(chart, views);
}

const items = unpack(document.getElementById("data").textContent);
const drawn = new Set();

// One at a time, so that the page can be read and scrolled meanwhile.
async function drawVisible(root) {
  document.body.ariaBusy = "true";
  for (const host of root.querySelectorAll(".view:not([hidden]) [data-item]")) {
    const item = (await items)[host.dataset.item];
    if (!host.offsetParent) continue;
    if (!drawn.has(host)) {
      drawn.add(host);
      await (item.table ? drawTable(host, item.table) : drawFigure(host, item));
      await new Promise((resume) => setTimeout(resume));
    } else if (item.figure) {
      Plotly.Plots.resize(host);
    }
  }
  document.body.ariaBusy = "false";
}

for (const group of document.querySelectorAll(".switch")) {
  const buttons = [...group.children];
  buttons.forEach((button, chosen) => button.addEventListener("click", () => {
    buttons.forEach((each) => (each.ariaPressed = String(each === button)));
    group.dataset.pressed = chosen;
    if ("views" in group.dataset) {
      const card = group.closest(".card");
      card.querySelectorAll(".view").forEach((view, at) => (view.hidden = at !== chosen));
      drawVisible(card);
    } else {
      group.dispatchEvent(new Event("change", { bubbles: true }));
    }
  }));
}

drawVisible(document);
