// Paints a field in one dimension, as a curve.

function paintCurve(pen, width, height, { values, limits, band, labelled, points: [x] }, { scene, box, shows }) {
  const labels = ticks(...limits, height, false).map(([, label]) => label.length);
  const left = Math.max(MARGINS.left, 14 + 7 * Math.max(...labels));
  const frame = { left, right: width - MARGINS.right, top: MARGINS.top, bottom: height - MARGINS.bottom };
  const [[first, last]] = box;
  const across = (value) => left + ((value - first) / (last - first)) * (frame.right - left);
  const share = (value) => (limits[1] > limits[0] ? (value - limits[0]) / (limits[1] - limits[0]) : 0.5);
  const at = (own, n) => [across(x[n]), frame.bottom - share(own[n]) * (frame.bottom - frame.top)];
  const segments = inGroups(scene.cells, 2);

  pen.clearRect(0, 0, width, height);
  paintAxes(pen, frame, [box[0], limits], ["x", ""]);
  if (band) {
    pen.beginPath();
    for (const [a, b] of segments) {
      pen.moveTo(...at(band[0], a));
      for (const corner of [at(band[0], b), at(band[1], b), at(band[1], a)]) pen.lineTo(...corner);
    }
    pen.fillStyle = "#0072b226";
    pen.fill();
  }
  const upright = (n, top) => trace(pen, [[across(x[n]), frame.bottom], [across(x[n]), top]], "#c2c9d0");
  if (shows.mesh) for (const n of scene.meshLines) upright(n, frame.bottom - 8);
  if (shows.outlines) for (const n of scene.lines) upright(n, frame.top);
  pen.lineCap = "round";
  for (const ends of segments) {
    if (Number.isFinite(values[ends[0]] + values[ends[1]])) {
      trace(pen, [at(values, ends[0]), at(values, ends[1])], "#0072b2", 2);
    }
  }
  const marks = scene.marks.map(({ label, point, offset, peak }) => ({
    peak,
    label: labelled && label,
    x: across(x[point] + offset[0]),
    y: peak ? at(values, point)[1] : frame.bottom,
  }));
  if (shows.probes) paintMarks(pen, marks, width);
}
