// Clicks across the part on each page, turns it round, and clicks again.

function visit(frame) {
  const [page, errors] = [frame.contentDocument, []];
  frame.contentWindow.addEventListener("error", ({ message }) => errors.push(message));
  const canvas = page.querySelector(".part canvas");
  const send = (Kind, kind, x, y) => {
    const box = canvas.getBoundingClientRect();
    canvas.dispatchEvent(new Kind(kind, { clientX: box.left + x, clientY: box.top + y }));
  };
  const names = () => {
    const { width, height } = canvas.getBoundingClientRect();
    return [0.02, 0.34, 0.42, 0.5, 0.58, 0.66].map((across) => {
      const place = [width * across, height * 0.5];
      send(PointerEvent, "pointerdown", ...place);
      send(PointerEvent, "pointerup", ...place);
      send(MouseEvent, "click", ...place);
      return page.querySelector(".part .reading").textContent;
    });
  };
  const before = names();
  send(PointerEvent, "pointerdown", 0, 0);
  send(PointerEvent, "pointermove", 380, 0); // half a turn
  send(PointerEvent, "pointerup", 380, 0);
  return { errors, before, after: names(), text: page.body.innerText };
}

addEventListener("error", ({ error }) => (document.body.textContent = error.stack));
addEventListener("load", () => {
  const found = [...document.querySelectorAll("iframe")].map((frame) => [frame.name, visit(frame)]);
  document.body.textContent = JSON.stringify(Object.fromEntries(found));
});
