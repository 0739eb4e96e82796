// Paints a field in two or three dimensions, with its axes and its marked points.

const DENSITY = 2; // pixels of a canvas across one of the page, which smooths the edges
const INK = "#57606a";
const PEAK_INK = "#c1121f";
const OUTLINE = { opacity: 0.45, thickness: 2 };
const MESH_LINE = { opacity: 0.5, thickness: 1 };
const GHOST = { opacity: 0.3, thickness: 1 };

function write(pen, text, x, y, align = "center", ink = INK) {
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: ink, textAlign: align });
  pen.textBaseline = "middle";
  pen.fillText(text, x, y);
}

function trace(pen, points, colour = INK, width = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
}

/** Axes along the lower and the left side of a rectangle, which shows two ranges. */
function paintAxes(pen, { left, right, top, bottom }, [x, y], names) {
  const share = (value, [low, high]) => (high > low ? (value - low) / (high - low) : 0.5);
  trace(pen, [[left - 4, top], [left - 4, bottom]]);
  trace(pen, [[left, bottom + 4], [right, bottom + 4]]);
  for (const [value, label] of ticks(...x, right - left)) {
    const at = left + share(value, x) * (right - left);
    trace(pen, [[at, bottom + 4], [at, bottom + 8]]);
    write(pen, label, at, bottom + 16);
  }
  let widest = 0;
  for (const [value, label] of ticks(...y, bottom - top, false)) {
    const at = bottom - share(value, y) * (bottom - top);
    trace(pen, [[left - 8, at], [left - 4, at]]);
    write(pen, label, left - 10, at, "right");
    widest = Math.max(widest, pen.measureText(label).width);
  }
  write(pen, names[0], (left + right) / 2, bottom + 28);
  if (widest < left - 30) write(pen, names[1], left - widest - 22, (top + bottom) / 2);
}

/** The axes of the part of a box that is in sight. What lies beside it is wiped. */
function paintPlaneAxes(pen, box, project, width, height) {
  const [x, y] = project(box);
  const left = Math.max(x[0], MARGINS.left), right = Math.min(x[1], width - MARGINS.right);
  const top = Math.max(y[1], MARGINS.top), bottom = Math.min(y[0], height - MARGINS.bottom);
  const back = (at, ends, [low, high]) => low + ((at - ends[0]) / (ends[1] - ends[0])) * (high - low);
  const ranges = [[left, right].map((at) => back(at, x, box[0])), [bottom, top].map((at) => back(at, y, box[1]))];
  pen.fillStyle = "white";
  pen.fillRect(0, 0, left - 2, height);
  pen.fillRect(0, bottom + 2, width, height);
  if (left < right && top < bottom) paintAxes(pen, { left, right, top, bottom }, ranges, ["x1", "x2"]);
}

function paintTripod(pen, [right, up], height) {
  right.forEach((_, axis) => {
    const tip = (length) => [34 + length * right[axis], height - 30 - length * up[axis]];
    trace(pen, [tip(0), tip(18)]);
    write(pen, `x${axis + 1}`, ...tip(27));
  });
}

/** Texts beside their points, or at the end of a `lead`. One that would cover another moves down. */
function paintLabels(pen, labels, width) {
  const taken = [];
  for (const { label, x, y, ink, lead = 0 } of labels) {
    write(pen, "", 0, 0);
    const size = pen.measureText(label).width + 6;
    const left = x + 9 + lead + size > width ? x - 9 - lead - size : x + 9 + lead;
    let middle = y > 22 + lead / 2 ? y - 13 - lead / 2 : y + 13;
    const covers = (own) => Math.abs(own.middle - middle) < 16 && own.left < left + size && left < own.left + own.size;
    while (taken.some(covers)) middle += 16;
    taken.push({ left, middle, size });
    if (lead) trace(pen, [[x, y], [left > x ? left : left + size, middle]], ink);
    pen.fillStyle = "#ffffffe6";
    pen.fillRect(left, middle - 8, size, 16);
    write(pen, label, left + 3, middle, "left", ink);
  }
}

/** Dots, with labels while they are few, and a ring at a peak. A hidden one is fainter. */
function paintMarks(pen, marks, width) {
  for (const { x, y, hidden, peak } of marks) {
    pen.globalAlpha = hidden ? 0.55 : 1;
    pen.beginPath();
    pen.arc(x, y, peak ? 7 : marks.length > 30 ? 2 : 3.5, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: "white", strokeStyle: "white", lineWidth: 4 });
    pen[peak ? "stroke" : "fill"]();
    Object.assign(pen, { strokeStyle: peak ? PEAK_INK : "black", lineWidth: peak ? 2 : 1 });
    pen.stroke();
  }
  pen.globalAlpha = 1;
  const labelled = marks.filter(({ label, peak }) => label && (peak || marks.length <= 8));
  const labels = labelled.slice(0, 12).map((own) => ({
    ...own,
    label: own.hidden ? `${own.label} (behind)` : own.label,
    ink: own.peak ? PEAK_INK : INK,
  }));
  paintLabels(pen, labels, width);
}

/** Where points lie on the canvas. `finish` puts the raster there, with the axes. */
function stage(pen, raster, points, { camera, skin, box }) {
  const [width, height] = [raster.image.width / DENSITY, raster.image.height / DENSITY];
  const project = camera.projection(box, width, height);
  const placed = (rows) => project(rows.map((row) => skin.spread(row)), DENSITY);
  const locate = ({ point, offset }) => {
    const [[x], [y], [depth]] = project(points.map((row, axis) => [row[point] + (offset?.[axis] ?? 0)]));
    const cover = raster.depths[raster.pixelAt(DENSITY * x, DENSITY * y)] / DENSITY;
    return { x, y, hidden: cover > depth + 0.01 * width };
  };
  const finish = () => {
    pen.putImageData(raster.image, 0, 0);
    if (camera.dimension === 2) paintPlaneAxes(pen, box, project, width, height);
    else paintTripod(pen, camera.directions, height);
  };
  return { screen: placed(points), placed, locate, finish };
}

/** The marks of a scene and, unless the problem asks for a peak, that of the values if they have one. */
function marksOf(scene, values, labelled) {
  if (!labelled) return scene.marks.filter(({ peak }) => !peak).map((mark) => ({ ...mark, label: "" }));
  const [low, high] = rangeOf(values);
  const tops = values.filter((value) => value >= high - 1e-4 * (high - low)).length;
  if (scene.marks.some(({ peak }) => peak) || tops > 3) return scene.marks;
  return [...scene.marks, { point: values.indexOf(high), label: "highest", peak: true }];
}

/** `points` are where the grid lies in this view, and `rest` where it would without a load. */
function paintField(pen, raster, { values, colours, limits: [low, high], points, rest, labelled }, display) {
  const { scene, camera, skin, shows } = display;
  const { screen, placed, locate, finish } = stage(pen, raster, points, display);
  const [shades, scale] = [palette(colours), high > low ? 255 / (high - low) : 0];
  const colourAt = (pixel) => shades[Math.round(clamp((raster.values[pixel] - low) * scale, 0, 255))];
  raster.fill(screen, skin.triangles, skin.spread(values));
  raster.colour(colourAt, camera.dimension === 3 ? 0.42 : 0);
  if (shows.mesh) raster.stroke(screen, skin.meshLines, MESH_LINE);
  if (shows.outlines) raster.stroke(screen, skin.lines, OUTLINE);
  if (shows.outlines && rest !== points) raster.stroke(placed(rest), skin.lines, GHOST);
  finish();
  const marks = marksOf(scene, values, labelled).map((mark) => ({ ...mark, ...locate(mark) }));
  if (shows.probes) paintMarks(pen, marks, raster.image.width / DENSITY);
}
