// Does in each frame of the page what a user would, and writes down what it then shows.

function visit(frame) {
  const page = frame.contentDocument;
  const all = (selector, within = page) => [...within.querySelectorAll(selector)];
  const set = (input, value) => {
    input.value = value;
    input.dispatchEvent(new Event("input"));
  };
  const errors = [];
  frame.contentWindow.addEventListener("error", ({ message }) => errors.push(message));
  const canvas = page.querySelector("figure:not(.part) > canvas");
  const point = (kind, right = 0) => {
    const box = canvas.getBoundingClientRect();
    const place = { clientX: box.left + box.width / 2 + right, clientY: box.top + box.height / 2 };
    canvas.dispatchEvent(new PointerEvent(kind, place));
    return canvas.parentNode.querySelector(".reading").textContent;
  };
  const shown = () => ({
    inputs: Object.fromEntries(
      all(".sliders label").map((own) => [own.firstChild.textContent, +own.lastChild.textContent]),
    ),
    outputs: Object.fromEntries(
      all(".outputs tr").map((row) => {
        const [label, ...cells] = [...row.cells].map((cell) => cell.textContent);
        return [label, cells];
      }),
    ),
    ranges: all("figure:not(.part) .reading").map((own) => own.textContent),
    warned: !page.querySelector(".panel .stopped").hidden,
  });

  const settings = [[0.5], [0.8, 0.65, 0.3, 0.45], [0, 1]].map((shares) => {
    all(".sliders input").forEach((input, n) => set(input, input.max * shares[n % shares.length]));
    return shown();
  });
  const found = { errors, settings, text: page.body.innerText, markup: all("u, img").length };
  for (const part of all(".part canvas")) {
    const box = part.getBoundingClientRect();
    found.clicked = [[0.5, 0.25], [0.4, 0.6], [0.66, 0.6]].map(([x, y]) => {
      const place = { clientX: box.left + x * box.width, clientY: box.top + y * box.height };
      part.dispatchEvent(new MouseEvent("click", place));
      return page.querySelector(".part .reading").textContent;
    });
  }
  for (const cut of all(".cut input")) {
    set(cut, cut.max / 4);
    found.onCut = point("pointermove");
    point("pointerdown");
    point("pointermove", 380); // half a turn
    point("pointerup");
    set(cut, cut.max);
    found.behind = point("pointermove");
  }
  for (const time of all(".tools select").filter((own) => own.value.startsWith("t ="))) {
    set(time, time.options[0].value);
    found.earliest = shown();
  }
  return found;
}

addEventListener("error", ({ error }) => (document.body.textContent = error.stack));
addEventListener("load", () => {
  const found = [...document.querySelectorAll("iframe")].map((frame) => [frame.name, visit(frame)]);
  document.body.textContent = JSON.stringify(Object.fromEntries(found));
});
