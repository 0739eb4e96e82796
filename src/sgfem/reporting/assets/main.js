// Puts the sliders, the outputs that they change and the views of the fields on the page.

/** A row of the table of outputs, and the function that fills it in. */
function outputRow({ label, std, live }) {
  const [number, margin] = [make("output"), make("td", { className: "margin" })];
  const row = make("tr", {}, make("th", {}, label), make("td", {}, number), margin);
  if (!live) {
    const apology = make("td", { className: "margin", colSpan: 2 }, "needs Python");
    return { row: make("tr", {}, make("th", {}, label), apology), show() {} };
  }
  const show = (setting) => {
    const { value, error } = outputAt(live, setting);
    const digit = 10 ** decade(std / 1000);
    const known = error > 0 && Number.isFinite(value + error);
    const texts = known ? withError(value, error, digit) : [fixed(value, digit), ""];
    [number.textContent, margin.textContent] = texts;
  };
  return { row, show };
}

function sliderPanel({ inputs, outputs, about }, display) {
  const places = inputs.sliders.map(({ start }) => start);
  const rows = outputs.map(outputRow);
  const warning = make(
    "p",
    { className: "stopped" },
    "These inputs are correlated, and so unlikely together that the expansion is not to be trusted.",
  );
  const sliders = inputs.sliders.map(({ name, stops, start }, n) => {
    const input = range(stops.length - 1, start, (place) => {
      places[n] = place;
      update();
    });
    const shown = make("output");
    return { input, shown, label: make("label", {}, make("span", {}, name), input, shown) };
  });

  function update() {
    const setting = new Setting(inputs, places);
    sliders.forEach(({ input, shown }, n) => {
      const value = setting.values[n];
      shown.textContent = input.ariaValueText = brief(value, Math.abs(value) * 1e-13);
    });
    for (const { show } of rows) show(setting);
    warning.hidden = !setting.unlikely;
    display.follow(setting);
  }

  function reset() {
    sliders.forEach(({ input }, n) => (input.value = places[n] = inputs.sliders[n].start));
    update();
  }

  update();
  return make(
    "div",
    { className: "panel" },
    make("h3", {}, "Set the inputs", make("button", { onclick: reset }, "Reset")),
    make("div", { className: "sliders" }, ...sliders.map(({ label }) => label)),
    warning,
    make("table", { className: "outputs" }, make("tbody", {}, ...rows.map(({ row }) => row))),
    make("p", { className: "note" }, about),
  );
}

function showScene(data) {
  const display = new Display(data.scene);
  const host = document.getElementById("scene");
  host.append(display.tools(), display.remark);
  const legend = document.getElementById("legend");
  if (display.part) host.append(make("div", { className: "overview" }, display.part.element, legend));
  else if (legend) host.prepend(legend);
  if (data.inputs) {
    const live = make("div", {}, ...display.figures(true));
    host.append(make("div", { className: "explorer" }, sliderPanel(data, display), live));
  }
  host.append(make("div", { className: "figures across-2" }, ...display.figures(false)));
  display.draw();
  addEventListener("resize", () => display.viewpointChanged(null));
}

showScene(unpack(document.getElementById("data").textContent));
