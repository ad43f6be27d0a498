// Pendulums, tanks, traffic lights and boxes. Each is drawn round the origin, in pixels, and the
// component's colour is the fill style.
import { clamp, formatNumber, strokeLine } from "./common.js";

const [HOUSING, UNLIT] = ["#2b2f36", "#4a4f57"];

function fillCircle(context, x, y, radius) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function paintBox(context, { width, height, turn }) {
  context.rotate(turn);
  context.fillRect(-width / 2, -height / 2, width, height);
}

function paintPendulum(context, { view, layer, row }) {
  const { camera, theme } = view;
  const x = (layer.pivot_x[row] - layer.x[row]) * camera.scaleX;
  const y = (layer.pivot_y[row] - layer.y[row]) * camera.scaleY;
  const color = context.fillStyle;
  context.fillStyle = context.strokeStyle = theme.faint;
  context.lineWidth = 2;
  strokeLine(context, 0, 0, x, y);
  context.fillRect(x - 18, y - 5, 36, 4);
  fillCircle(context, x, y, 4);
  context.fillStyle = color;
  fillCircle(context, 0, 0, 1.3 * view.radius);
}

function paintTank(context, { view, layer, row, width, height }) {
  const level = layer.level[row];
  const depth = height * clamp(level / (layer.full?.[row] ?? view.data.full) || 0, 0, 1);
  context.fillRect(-width / 2, height / 2 - depth, width, depth);
  context.strokeStyle = view.theme.faint;
  context.lineWidth = clamp(width / 30, 1, 4);
  context.beginPath();
  for (const [x, y] of [[-1, -1], [-1, 1], [1, 1], [1, -1]]) {
    context.lineTo((x * width) / 2, (y * height) / 2);
  }
  context.stroke();
  if (width < 50) return;
  context.fillStyle = view.theme.ink;
  context.textAlign = "center";
  context.fillText(formatNumber(level, 3), 0, Math.max(height / 2 - depth - 4, 14 - height / 2));
}

function paintLight(context, { view, layer, row, lamps, height }) {
  const state = view.data.words[layer.tint[row]];
  const colors = lamps.map(({ color, states }) => (states.includes(state) ? color : UNLIT));
  if (!colors.length) colors.push(context.fillStyle);
  const pitch = height / Math.max(colors.length, 2);
  context.fillStyle = HOUSING;
  context.beginPath();
  context.roundRect(-pitch / 2, (-pitch * colors.length) / 2, pitch, pitch * colors.length, pitch / 6);
  context.fill();
  colors.forEach((color, place) => {
    context.fillStyle = color;
    fillCircle(context, 0, pitch * (place - (colors.length - 1) / 2), 0.38 * pitch);
  });
}

export const SHAPES = { box: paintBox, pendulum: paintPendulum, tank: paintTank, light: paintLight };
