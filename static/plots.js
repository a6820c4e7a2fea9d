// Draws each figure when it comes into view, and lists its numbers on request. Plotly loads only where it is needed.
"use strict";

(() => {
  const source = document.currentScript.dataset.plotly;
  // Thousands in full, and powers of ten only where the digits would no longer fit.
  const DIGITS = { exponentformat: "power", minexponent: 6, separatethousands: true };
  const AXIS = { gridcolor: "#e6ebee", zerolinecolor: "#9aa5ad", automargin: true, ...DIGITS };
  let loading;

  const figureOf = (plot) => JSON.parse(plot.querySelector("script").textContent);
  const plain = (label) => new DOMParser().parseFromString(String(label ?? ""), "text/html").body.textContent;

  function plotly() {
    return (loading ??= new Promise((resolve, reject) => {
      const script = Object.assign(document.createElement("script"), { src: source, onerror: reject });
      script.onload = () => resolve(window.Plotly);
      document.head.append(script);
    }));
  }

  async function draw(plot) {
    const Plotly = await plotly();
    if (!plot.isConnected) return;
    const { data, layout } = figureOf(plot);
    const isSmall = plot.classList.contains("small");
    const axis = { ...AXIS, fixedrange: isSmall, title: { standoff: 5 } };
    const template = {
      layout: {
        font: { family: getComputedStyle(plot).fontFamily, size: isSmall ? 10 : 12, color: "#1c2a33" },
        margin: { l: 40, r: 12, t: 8, b: 30 },
        legend: data.filter((trace) => trace.showlegend !== false).length > 4 ? {} : { orientation: "h", y: 1.02, yanchor: "bottom" },
        xaxis: plot.clientWidth < 200 ? { ...axis, nticks: 4, tickangle: 0 } : axis,
        yaxis: axis,
        scene: { xaxis: DIGITS, yaxis: DIGITS, zaxis: DIGITS },
      },
      data: { heatmap: [{ colorbar: DIGITS }], surface: [{ colorbar: DIGITS }] },
    };
    if (layout.scene && plot.clientWidth < 480) {
      // Step back, or the axes fall outside a narrow frame.
      for (const along of "xyz") layout.scene.camera.eye[along] *= 1.5;
    }
    if (layout.height) plot.querySelector(".canvas").style.height = `${layout.height}px`;
    const config = { responsive: true, displayModeBar: false, scrollZoom: false };
    await Plotly.newPlot(plot.querySelector(".canvas"), data, { ...layout, template }, config);
  }

  function rowsOf({ data, layout }) {
    const axes = layout.scene ?? layout;
    const [across, up] = [axes.xaxis, axes.yaxis].map((axis) => axis.title.text);
    if (!data[0]?.z) {
      return [["Line", across, up], ...data.flatMap((line) => line.x.map((x, k) => [line.name, x, line.y[k]]))];
    }
    const { x, y, z } = data[0];
    const stride = typeof x[0] === "string" ? 1 : Math.ceil((x.length - 1) / 20);
    const thin = (list) => list.filter((_, k) => k % stride === 0);
    const corner = across ? `${up} (down), ${across} (across)` : "Estimate";
    return [[corner, ...thin(x)], ...thin(z.map((row, k) => [y[k], ...thin(row)]))];
  }

  function tabulate(details) {
    const plot = details.closest(".plot");
    const table = document.createElement("table");
    rowsOf(figureOf(plot)).forEach((cells, index) => {
      const row = (index ? (table.tBodies[0] ?? table.createTBody()) : table.createTHead()).insertRow();
      cells.forEach((value, column) => {
        const cell = row.appendChild(document.createElement(index && column ? "td" : "th"));
        cell.textContent = typeof value === "string" ? plain(value) : (value ?? "–");
      });
    });
    const frame = Object.assign(document.createElement("div"), { className: "scroll", tabIndex: 0, role: "group" });
    frame.ariaLabel = plot.dataset.label;
    details.appendChild(frame).append(table);
  }

  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { isIntersecting, target } of entries) {
        if (!isIntersecting) continue;
        watcher.unobserve(target);
        draw(target);
      }
    },
    { rootMargin: "1200px" },
  );

  const known = new Set();
  function refresh() {
    for (const plot of known) {
      if (plot.isConnected) continue;
      known.delete(plot);
      watcher.unobserve(plot);
      window.Plotly?.purge(plot.querySelector(".canvas"));
    }
    for (const plot of document.querySelectorAll(".plot")) {
      // A report is printed whole, so it cannot wait for its plots to come into view.
      if (!known.has(plot)) plot.closest(".report") ? draw(plot) : watcher.observe(plot);
      known.add(plot);
    }
  }

  document.addEventListener("htmx:finally:request", refresh);
  document.addEventListener("toggle", ({ target }) => {
    if (target.matches(".numbers") && !target.querySelector("table")) tabulate(target);
  }, true);
  document.addEventListener("click", async ({ target }) => {
    const plot = target.closest(".save-image")?.closest(".plot");
    if (!plot) return;
    const filename = plot.dataset.label.toLowerCase().replace(/[^a-z0-9]+/g, "-");
    (await plotly()).downloadImage(plot.querySelector(".canvas"), { format: "png", filename, scale: 2 });
  });
  refresh();
})();
