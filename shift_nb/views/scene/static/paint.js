// Draws a scene on a canvas.
//
// A frame has `time`, `edges` (pairs of ids, flat) and `layers`, one for each type: `count` and the
// columns id, x, y, tint, and perhaps heading, length, width, and those that shapes.js reads.
import { clamp, formatNumber, strokeLine, ticks } from "./common.js";
import { SHAPES } from "./shapes.js";

export const MARKERS = ["●", "■", "◆", "▲"];

/** Grid, axes and backdrop: all that changes only when the camera moves. */
export function paintGround(context, camera, spec, theme) {
  const { left, top, width, height } = camera.area;
  const [right, bottom] = [left + width, top + height];
  const gridded = !spec.backdrop;
  context.fillStyle = theme.faint;
  context.strokeStyle = theme.grid;
  context.lineWidth = 1;
  context.textBaseline = "middle";
  context.textAlign = "center";
  if (spec.xLabel) {
    for (const x of ticks(camera.fromX(left), camera.fromX(right), width / 90)) {
      if (spec.xLabel === "id" && !Number.isInteger(x)) continue;
      const at = Math.round(camera.toX(x)) + 0.5;
      strokeLine(context, at, gridded ? top : bottom - 5, at, bottom);
      const text = formatNumber(x, 9);
      const last = right - context.measureText(text).width / 2;
      context.fillText(text, Math.min(at, last), bottom + 10);
    }
    const stretch = Math.abs(camera.scaleY / camera.scaleX);
    const [name, factor] = stretch > 1 ? [spec.yLabel, stretch] : [spec.xLabel, 1 / stretch];
    const stretched = spec.layout === "plane" && factor > 1.05;
    const note = stretched ? `  (${name} stretched ${formatNumber(factor, 2)}×)` : "";
    context.fillText(spec.xLabel + note, left + width / 2, bottom + 25);
  }
  context.textAlign = "right";
  if (spec.yLabel) {
    const ends = [camera.fromY(top), camera.fromY(bottom)].sort((a, b) => a - b);
    for (const y of ticks(...ends, height / 50)) {
      const at = Math.round(camera.toY(y)) + 0.5;
      strokeLine(context, left, at, gridded ? right : left + 5, at);
      context.fillText(formatNumber(y, 9), left - 5, clamp(at, 6, bottom), left - 20);
    }
    context.save();
    context.textAlign = "center";
    context.rotate(-Math.PI / 2);
    context.fillText(spec.yLabel, -top - height / 2, 8);
    context.restore();
  }
  context.strokeStyle = theme.rail;
  context.strokeRect(left + 0.5, top + 0.5, width - 1, height - 1);
  context.lineWidth = 3;
  spec.lanes.forEach((name, lane) => {
    context.fillText(name, left - 6, camera.toY(-lane), left - 8);
    strokeLine(context, left, camera.toY(-lane), right, camera.toY(-lane));
  });
  if (spec.backdrop) clipped(context, camera, () => paintBackdrop(context, camera, spec, theme));
}

function clipped(context, { area }, paint) {
  context.save();
  context.beginPath();
  context.rect(area.left, area.top, area.width, area.height);
  context.clip();
  paint();
  context.restore();
}

function paintBackdrop(context, camera, { backdrop }, theme) {
  const trace = (points) =>
    points.forEach(([x, y], i) => context[i ? "lineTo" : "moveTo"](camera.toX(x), camera.toY(y)));
  context.beginPath();
  backdrop.shapes.forEach((shape, i) => {
    trace(shape.fill ? clockwise(shape.points) : shape.points);
    if (shape.fill) {
      // Neighbours of one colour are filled together, so that no seam shows between them.
      if (backdrop.shapes[i + 1]?.fill === shape.fill) return;
      context.fillStyle = shape.fill;
      context.fill();
    } else {
      context.strokeStyle = shape.color;
      context.lineWidth = shape.width;
      context.setLineDash(shape.dashed ? [8, 8] : []);
      context.stroke();
    }
    context.beginPath();
  });
  context.fillStyle = theme.faint;
  context.textAlign = "center";
  const [start, end] = [camera.area.left, camera.area.left + camera.area.width];
  const placed = [];
  for (const { x, y, text } of backdrop.texts) {
    const half = context.measureText(text).width / 2 + 3;
    if (camera.toX(x) < start || camera.toX(x) > end) continue;
    const box = { x: clamp(camera.toX(x), start + half, end - half), y: camera.toY(y), half };
    const covers = (b) => Math.abs(b.x - box.x) < b.half + half && Math.abs(b.y - box.y) < 13;
    if (placed.some(covers)) continue;
    placed.push(box);
    context.fillText(text, box.x, box.y);
  }
}

function clockwise(points) {
  const area = points.reduce((sum, [x, y], i) => {
    const [before, below] = points.at(i - 1);
    return sum + (x - before) * (y + below);
  }, 0);
  return area < 0 ? points.toReversed() : points;
}

/** The radius of a dot with no size of its own: smaller in a crowd. */
export function dotRadius(crowd) {
  return clamp(12 / Math.max(crowd, 1) ** 0.22, 1.2, 10);
}

/** Everything that moves. `view` is the SceneView. */
export function paintFrame(context, view) {
  const { camera, frame, spec, theme } = view;
  clipped(context, camera, () => {
    if (spec.layout === "column" && view.data.crowd <= 40) paintRails(context, view);
    paintTrails(context, view);
    paintEdges(context, view);
    frame.layers.forEach((layer, index) => paintLayer(context, view, layer, index));
    for (const id of new Set([view.selected, view.hovered])) {
      const found = view.find(id);
      if (!found) continue;
      const { layer, index, row } = found;
      const radius = Math.max(view.radius, ((layer.length?.[row] ?? 0) * camera.scaleX) / 2);
      context.strokeStyle = id === view.selected ? theme.ink : theme.faint;
      context.lineWidth = 1.5;
      context.beginPath();
      const [x, y] = [camera.toX(layer.x[row]), camera.toY(layer.y[row])];
      if (spec.layers[index].shape && layer.width && !layer.heading) {
        const tall = (radius * layer.width[row]) / layer.length[row];
        context.roundRect(x - radius - 7, y - tall - 7, 2 * radius + 14, 2 * tall + 14, 6);
        context.lineWidth = 0.7;
      } else {
        context.arc(x, y, radius + 4, 0, 2 * Math.PI);
      }
      context.stroke();
    }
  });
}

function paintRails(context, { camera, frame, theme }) {
  context.strokeStyle = theme.rail;
  context.lineWidth = 3;
  for (const layer of frame.layers) {
    for (let row = 0; row < layer.count; row++) {
      const x = camera.toX(layer.x[row]);
      strokeLine(context, x, camera.area.top, x, camera.area.top + camera.area.height);
    }
  }
}

/** A trail is a flat list of x, y, tint and whether a jump led there, oldest first. */
function paintTrails(context, view) {
  const { camera, frame, spec } = view;
  if (!view.data.trail) return;
  const chart = spec.layout === "chart";
  context.lineWidth = chart ? clamp(view.radius / 3, 1, 2.5) : Math.max(1, view.radius / 2);
  context.globalAlpha = chart ? 1 : 0.4;
  frame.layers.forEach((layer, index) => {
    for (let row = 0; row < layer.count; row++) {
      const points = view.source.trail(index, row, frame.time - view.data.trail);
      let color = null;
      context.beginPath();
      for (let i = 0; i < points.length; i += 4) {
        const [x, y] = [camera.toX(points[i]), camera.toY(points[i + 1])];
        context[points[i + 3] && !chart ? "moveTo" : "lineTo"](x, y);
        const next = view.legend.color(index, points[i + 2]);
        if (next === color) continue;
        if (color) context.stroke();
        context.strokeStyle = color = next;
        context.beginPath();
        context.moveTo(x, y);
      }
      context.stroke();
    }
  });
  context.globalAlpha = 1;
}

function paintEdges(context, view) {
  const { camera, frame, spec } = view;
  const pixel = ({ layer, row }) => [camera.toX(layer.x[row]), camera.toY(layer.y[row])];
  context.strokeStyle = view.theme.faint;
  context.lineWidth = 1;
  for (let i = 0; i < frame.edges.length; i += 2) {
    const ends = [view.find(frame.edges[i]), view.find(frame.edges[i + 1])];
    if (ends.includes(undefined)) continue;
    const [[x0, y0], [x1, y1]] = ends.map(pixel);
    // On a track a straight link would lie hidden in the rail.
    const rise = spec.lanes.length && y0 === y1 ? Math.min(40, Math.abs(x1 - x0) / 2 + 8) : 0;
    context.beginPath();
    context.moveTo(x0, y0);
    context.quadraticCurveTo((x0 + x1) / 2, (y0 + y1) / 2 - rise, x1, y1);
    context.stroke();
  }
}

function paintLayer(context, view, layer, index) {
  const { camera, spec } = view;
  const { left, top, width, height } = camera.area;
  const plane = spec.layout === "plane";
  const [across, down] = [camera.scaleX, Math.abs(camera.scaleY)];
  const scale = plane ? Math.min(across, down) : camera.pansX ? across : down;
  // However far away the camera is, a vehicle is this many pixels long; fewer in heavy traffic.
  const { bounds, crowd } = view.data;
  const least = clamp((0.7 * (bounds[1] - bounds[0]) * across) / crowd, 5, 9);
  // Each end of the colour scale is hard to see on one of the themes, so it gets an outline.
  const { shaded, marker, shape, lamps } = spec.layers[index];
  const onScreen = (heading) =>
    Math.atan2(
      Math.sin(heading) * (plane ? camera.scaleY : Math.sign(camera.scaleY)),
      Math.cos(heading) * (plane ? across : 1),
    );
  context.strokeStyle = shaded ? view.theme.faint : view.theme.paper;
  context.lineWidth = shaded ? 0.6 : 1;
  for (let row = 0; row < layer.count; row++) {
    const [x, y] = [camera.toX(layer.x[row]), camera.toY(layer.y[row])];
    const size = layer.length ? layer.length[row] * scale : 2 * view.radius;
    // A rod or a tall shape may reach into the view from far outside it.
    const margin = shape ? Infinity : size + 20;
    if (x < left - margin || x > left + width + margin) continue;
    if (y < top - margin || y > top + height + margin) continue;
    context.fillStyle = view.legend.color(index, layer.tint[row]);
    if (shape) {
      const unsized = shape === "box" ? size : 2.4 * size;
      const wide = layer.length ? Math.max(size, 4) : unsized;
      const high = layer.width ? Math.max(layer.width[row] * scale, 4) : wide;
      context.save();
      context.translate(x, y);
      const turn = onScreen(layer.heading?.[row] ?? 0);
      SHAPES[shape](context, { view, layer, row, lamps, width: wide, height: high, turn });
      context.restore();
      continue;
    }
    if (!layer.heading) {
      const radius = Math.max(size / 2, layer.length ? 2 : 0);
      paintDot(context, x, y, radius, marker);
      if (radius > (shaded ? 2 : 3)) context.stroke();
      continue;
    }
    context.save();
    context.translate(x, y);
    context.rotate(onScreen(layer.heading[row]));
    if (layer.width) {
      paintVehicle(context, Math.max(size, least), Math.max(4, layer.width[row] * scale), shaded);
    } else {
      paintDart(context, Math.max(size * 0.7, 3.5));
    }
    context.restore();
  }
}

function paintDot(context, x, y, radius, marker) {
  context.beginPath();
  if (marker === 0) {
    context.arc(x, y, radius, 0, 2 * Math.PI);
  } else {
    const [corners, turn] = [[4, 0.5], [4, 0], [3, 0]][marker - 1];
    for (let i = 0; i < corners; i++) {
      const angle = (2 * Math.PI * (i + turn)) / corners;
      context.lineTo(x + 1.25 * radius * Math.sin(angle), y - 1.25 * radius * Math.cos(angle));
    }
    context.closePath();
  }
  context.fill();
}

function paintVehicle(context, length, width, outlined) {
  if (length < 14) {
    context.fillRect(-length / 2, -width / 2, length, width);
    if (outlined) context.strokeRect(-length / 2, -width / 2, length, width);
    return;
  }
  const [rear, nose] = [Math.min(width, length) * 0.15, Math.min(width, length) * 0.4];
  context.beginPath();
  context.roundRect(-length / 2, -width / 2, length, width, [rear, nose, nose, rear]);
  context.fill();
  if (outlined) context.stroke();
  const unit = Math.min(length, 2.5 * width);
  context.fillStyle = "#00000070";
  context.fillRect(length / 2 - 0.4 * unit, -0.36 * width, 0.14 * unit, 0.72 * width);
}

function paintDart(context, reach) {
  context.beginPath();
  context.moveTo(reach, 0);
  context.lineTo(-reach, 0.7 * reach);
  context.lineTo(-0.5 * reach, 0);
  context.lineTo(-reach, -0.7 * reach);
  context.fill();
}
