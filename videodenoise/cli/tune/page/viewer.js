// The picture: its modes, zoom and pan, the wipe, and the rectangles that are drawn on it.
// Lengths on the canvas are in device pixels, so that 100% is true at any density.

import { byId, canvasPoint, clamp, drag, followSize, oncePerRepaint, themeColour } from "./dom.js";
import { contains, player } from "./player.js";
import { settings } from "./settings.js";

const ZOOMS = [1 / 8, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 2 / 3, 1, 2, 3, 4, 6, 8, 12, 16];
const GRIP_PX = 9;
const NAVIGATOR_PX = 132;
const SMALLEST_AREA = 8;
const WHEEL_PER_ZOOM = 50;
export const AREAS = {
  region: { label: "Region", colour: "accent", hint: "Drag over the part that may be changed" },
  noise_area: { label: "Noise area", colour: "noise", hint: "Drag over a plain area with only noise" },
};

const canvas = byId("picture");
const context = canvas.getContext("2d");
const overview = byId("navigator");

class Viewer extends EventTarget {
  mode = "wipe";
  tool = null; // the name of the area that a drag draws
  #pixelAspect = 1;
  #size = null; // of the frame
  #zoom = null; // null fits the frame
  #centre = [0, 0];
  #wipe = 0.5; // as a fraction of the visible width
  #sketch = null; // {name, box} while an area is drawn
  #placeholder = () => null;
  redraw = oncePerRepaint(() => this.#draw());

  /** `placeholder` gives a thumbnail for a time, to show while its frame is decoded. */
  start(pixelAspect, placeholder) {
    [this.#pixelAspect, this.#placeholder] = [pixelAspect, placeholder];
    followSize(canvas, () => this.#moved());
    player.addEventListener("frame", () => this.#adoptFrame());
    for (const type of ["pictures", "time"]) player.addEventListener(type, this.redraw);
    settings.addEventListener("change", this.redraw);
    canvas.onpointerdown = (event) => this.#size && !event.button && this.#press(event);
    canvas.onpointermove = (event) => this.#size && !event.buttons && this.#hover(event);
    canvas.ondblclick = (event) => this.toggleFit(canvasPoint(canvas, event));
    let turned = 0;
    canvas.onwheel = (event) => {
      event.preventDefault();
      turned += event.deltaMode ? event.deltaY * WHEEL_PER_ZOOM : event.deltaY;
      if (Math.abs(turned) < WHEEL_PER_ZOOM) return;
      this.stepZoom(-Math.sign(turned), canvasPoint(canvas, event));
      turned = 0;
    };
    overview.onpointerdown = (event) => {
      const pan = (at) => {
        const scale = this.#size[0] / overview.width;
        const [x, y] = canvasPoint(overview, at);
        this.#centre = [x * scale, (y * this.#size[1]) / overview.height];
        this.#moved();
      };
      pan(event);
      drag(event, pan);
    };
  }

  setMode(mode) {
    this.mode = mode;
    this.#changed();
  }

  setTool(tool) {
    this.tool = tool;
    canvas.style.cursor = tool ? "crosshair" : "";
    this.#changed();
  }

  get isFitted() {
    return this.#zoom === null;
  }

  get zoom() {
    return this.#size ? this.#scale[1] : 1;
  }

  /** The picture stays still under the canvas point `pivot`. */
  setZoom(zoom, pivot = [canvas.width / 2, canvas.height / 2]) {
    if (!this.#size) return;
    const held = this.#toFrame(pivot);
    this.#zoom = zoom;
    const middle = [canvas.width / 2, canvas.height / 2];
    this.#centre = held.map((at, axis) => at - (pivot[axis] - middle[axis]) / this.#scale[axis]);
    this.#moved();
  }

  toggleFit(pivot) {
    this.setZoom(this.isFitted ? 1 : null, pivot);
  }

  stepZoom(direction, pivot) {
    const now = this.zoom;
    const next = direction > 0 ? ZOOMS.find((z) => z > now) : ZOOMS.findLast((z) => z < now);
    if (next) this.setZoom(next, pivot);
  }

  /** Noise can be judged only on whole pixels, so a frame never opens reduced. */
  #adoptFrame() {
    const { width, height } = player.frame.before;
    if (`${this.#size}` !== `${[width, height]}`) {
      this.#size = [width, height];
      this.#centre = [width / 2, height / 2];
      this.#zoom = clamp(Math.floor(Math.min(canvas.width / width, canvas.height / height)), 1, 8);
    }
    this.#moved();
  }

  /** Screen pixels for a stored one, across and down. Only a fitted picture has its true shape. */
  get #scale() {
    if (!this.isFitted) return [this.#zoom, this.#zoom];
    const [width, height] = this.#size;
    const scale = Math.min(canvas.width / width / this.#pixelAspect, canvas.height / height);
    return [scale * this.#pixelAspect, scale];
  }

  get #origin() {
    const sides = [canvas.width, canvas.height];
    return this.#centre.map((at, axis) => Math.round(sides[axis] / 2 - at * this.#scale[axis]));
  }

  #toFrame(point) {
    return point.map((at, axis) => (at - this.#origin[axis]) / this.#scale[axis]);
  }

  #toCanvas([x, y, width, height]) {
    const [[left, top], [across, down]] = [this.#origin, this.#scale];
    return [left + x * across, top + y * down, width * across, height * down];
  }

  #pixelAt(event) {
    const point = this.#toFrame(canvasPoint(canvas, event));
    return point.map((at, axis) => clamp(Math.round(at), 0, this.#size[axis]));
  }

  get #visible() {
    const [x, y] = this.#toFrame([0, 0]).map((at) => Math.max(0, Math.floor(at)));
    const far = this.#toFrame([canvas.width, canvas.height]);
    const [right, bottom] = far.map((at, axis) => Math.min(this.#size[axis], Math.ceil(at)));
    return [x, y, right - x, bottom - y];
  }

  get #hasWipe() {
    return this.mode === "wipe" || this.mode === "repaired";
  }

  get #wipeX() {
    const [left, , width] = this.#toCanvas(this.#visible);
    return Math.round(clamp(left + this.#wipe * width, 0, canvas.width));
  }

  #moved() {
    if (!this.#size || !canvas.width || !canvas.height) return;
    const sides = [canvas.width, canvas.height];
    this.#centre = this.#centre.map((at, axis) => {
      const half = Math.min(sides[axis] / this.#scale[axis], this.#size[axis]) / 2;
      return clamp(at, half, this.#size[axis] - half);
    });
    player.setVisible(this.#visible);
    this.#changed();
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
    this.redraw();
  }

  /** What a press would take hold of: an area by the corner opposite its `anchor`, or the wipe. */
  #gripAt(event) {
    if (this.tool) return { name: this.tool, anchor: this.#pixelAt(event), cursor: "crosshair" };
    const [x, y] = canvasPoint(canvas, event);
    const isNear = (a, b) => Math.abs(a - b) <= GRIP_PX * devicePixelRatio;
    for (const name of Object.keys(AREAS).filter((each) => settings.values[each])) {
      const points = corners(settings.values[name]);
      const index = points.findIndex((corner) => {
        const [cornerX, cornerY] = this.#toCanvas([...corner, 0, 0]);
        return isNear(x, cornerX) && isNear(y, cornerY);
      });
      const cursor = index % 2 ? "nesw-resize" : "nwse-resize";
      if (index >= 0) return { name, anchor: points[(index + 2) % 4], cursor };
    }
    const seesAll = contains(this.#visible, [0, 0, ...this.#size]);
    const isWipe = this.#hasWipe && (seesAll || isNear(x, this.#wipeX));
    return { isWipe, cursor: isWipe ? "ew-resize" : seesAll ? "default" : "grab" };
  }

  #hover(event) {
    canvas.style.cursor = this.#gripAt(event).cursor;
  }

  #press(down) {
    const grip = this.#gripAt(down);
    if (grip.name) return this.#drawArea(down, grip);
    if (grip.isWipe) {
      const wipe = (event) => {
        const [left, , width] = this.#toCanvas(this.#visible);
        this.#wipe = clamp((canvasPoint(canvas, event)[0] - left) / width, 0, 1);
        this.redraw();
      };
      wipe(down);
      return drag(down, wipe);
    }
    const [from, centre] = [canvasPoint(canvas, down), this.#centre];
    drag(down, (event) => {
      const to = canvasPoint(canvas, event);
      this.#centre = centre.map((at, axis) => at - (to[axis] - from[axis]) / this.#scale[axis]);
      this.#moved();
    });
  }

  #drawArea(down, { name, anchor }) {
    const stretch = (event) => {
      const point = this.#pixelAt(event);
      const corner = point.map((at, axis) => Math.min(at, anchor[axis]));
      const size = point.map((at, axis) => Math.abs(at - anchor[axis]));
      this.#sketch = { name, box: [...corner, ...size] };
      this.redraw();
    };
    drag(down, stretch, () => {
      const box = this.#sketch?.box;
      this.#sketch = null;
      if (box && Math.min(box[2], box[3]) >= SMALLEST_AREA) settings.setForClip(name, box);
      this.setTool(null);
    });
  }

  #draw() {
    if (!this.#size) return;
    context.clearRect(0, 0, canvas.width, canvas.height);
    const isFar = player.isLoading && Math.abs(player.time - player.frame.time) > 1;
    const thumbnail = isFar && this.#placeholder(player.time);
    context.imageSmoothingEnabled = Boolean(thumbnail) || !this.#scale.every(Number.isInteger);
    context.imageSmoothingQuality = "high";
    if (thumbnail) context.drawImage(thumbnail, ...this.#toCanvas([0, 0, ...this.#size]));
    else this.#drawLayers();
    for (const [name, { label, colour }] of Object.entries(AREAS)) {
      const box = this.#sketch?.name === name ? this.#sketch.box : settings.values[name];
      if (box) this.#drawBox(box, `${label} ${box[2]}×${box[3]}`, themeColour(colour), true);
    }
    if (this.#hasWipe) this.#drawWipe();
    this.#drawOverview(thumbnail || player.frame.before);
  }

  #drawLayers() {
    const whole = this.#toCanvas([0, 0, ...this.#size]);
    const paint = (layer, tiles = player.tiles) => {
      for (const tile of tiles.filter((each) => each[layer])) {
        context.drawImage(tile[layer], ...this.#toCanvas(tile.box));
      }
    };
    context.drawImage(player.frame.before, ...whole);
    if (player.looping) paint("before");
    if (this.mode === "removed") {
      context.fillStyle = "#555";
      context.fillRect(...whole);
      paint("removed", player.currentTiles); // an older one may have another gain
    } else if (this.mode !== "before") {
      context.save();
      context.beginPath();
      context.rect(this.#hasWipe ? this.#wipeX : 0, 0, canvas.width, canvas.height);
      context.clip();
      paint("after");
      context.restore();
    }
    const tile = player.currentTile;
    if (tile && this.mode === "repaired") paint("outlines", [tile]);
    if (tile && !contains(tile.box, this.#visible)) {
      this.#drawBox(tile.box, player.looping ? "Loop" : "Draft", themeColour("draft"), false);
    }
  }

  #drawBox(box, label, colour, hasGrips) {
    const unit = Math.round(devicePixelRatio);
    const [x, y, width, height] = this.#toCanvas(box).map(Math.round);
    context.save();
    context.lineWidth = unit;
    context.strokeStyle = "#000a";
    context.strokeRect(x - 1.5 * unit, y - 1.5 * unit, width + 3 * unit, height + 3 * unit);
    context.strokeStyle = context.fillStyle = colour;
    context.setLineDash(hasGrips ? [] : [5 * unit, 4 * unit]);
    context.strokeRect(x - unit / 2, y - unit / 2, width + unit, height + unit);
    for (const [cornerX, cornerY] of hasGrips ? corners([x, y, width, height]) : []) {
      context.fillRect(cornerX - 3 * unit, cornerY - 3 * unit, 6 * unit, 6 * unit);
    }
    context.font = `${11 * unit}px system-ui, sans-serif`;
    const top = y >= 22 * unit ? y - 21 * unit : y + 5 * unit;
    const labelWidth = context.measureText(label).width + 10 * unit;
    const left = hasGrips ? x : x + width - labelWidth;
    context.fillRect(left, top, labelWidth, 16 * unit);
    context.fillStyle = "#000";
    context.fillText(label, left + 5 * unit, top + 12 * unit);
    context.restore();
  }

  #drawWipe() {
    const [unit, x] = [Math.round(devicePixelRatio), this.#wipeX];
    const [, top, , height] = this.#toCanvas(this.#visible);
    const middle = top + height / 2;
    context.fillStyle = "#fff";
    context.fillRect(x - unit, top, unit, height);
    context.beginPath();
    context.arc(x - unit / 2, middle, 11 * unit, 0, 2 * Math.PI);
    context.fill();
    context.fillStyle = "#222";
    for (const side of [-unit, unit]) {
      context.beginPath();
      context.moveTo(x - unit / 2 + 7 * side, middle);
      context.lineTo(x - unit / 2 + 2 * side, middle - 4 * unit);
      context.lineTo(x - unit / 2 + 2 * side, middle + 4 * unit);
      context.fill();
    }
  }

  #drawOverview(picture) {
    overview.hidden = contains(this.#visible, [0, 0, ...this.#size]);
    if (overview.hidden) return;
    const scale = (NAVIGATOR_PX * devicePixelRatio) / Math.max(...this.#size);
    [overview.width, overview.height] = this.#size.map((side) => Math.ceil(side * scale));
    overview.style.width = `${overview.width / devicePixelRatio}px`;
    const small = overview.getContext("2d");
    small.imageSmoothingQuality = "high";
    small.drawImage(picture, 0, 0, overview.width, overview.height);
    small.strokeStyle = "#fff";
    small.lineWidth = devicePixelRatio;
    small.strokeRect(...this.#visible.map((length) => length * scale));
  }
}

/** Clockwise from the top left. */
function corners([x, y, width, height]) {
  return [[x, y], [x + width, y], [x + width, y + height], [x, y + height]];
}

export const viewer = new Viewer();
