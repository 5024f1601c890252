// The ruler, the thumbnails, the cuts and the playhead, and under them the lane of zones.

import { clockText } from "./clock.js";
import { byId, clamp, drag, element, followSize, oncePerRepaint, themeColour } from "./dom.js";
import { listen } from "./link.js";
import { player } from "./player.js";
import { settings } from "./settings.js";

const RULER_PX = 18;
const LABEL_PX = 70;
const SNAP_PX = 7;
const EDGE_PX = 7;
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const FEWEST_FRAMES_SHOWN = 12;

const strip = byId("strip");
const context = strip.getContext("2d");
const lane = byId("lane");

class Timeline {
  cuts = [];
  #thumbnails = []; // {time, picture}
  #scanned = 0; // the time up to which cuts are known
  #range = null; // [start, end] if it is zoomed in
  #sketch = null; // {start, end} while a zone is drawn
  #redraw = oncePerRepaint(() => this.#draw());

  start() {
    followSize(strip, () => this.#rangeChanged());
    listen("thumbnail", (thumbnail) => {
      this.#thumbnails.push(thumbnail);
      this.#redraw();
    });
    listen("cuts", (found) => this.#receiveCuts(found));
    player.addEventListener("time", () => this.#followPlayhead());
    player.addEventListener("pictures", () => player.looping && this.#redraw());
    settings.addEventListener("show", () => this.#rangeChanged());
    strip.onpointerdown = (down) => {
      const scrub = (event) => this.goTo(this.#timeAt(event));
      scrub(down);
      drag(down, scrub);
    };
    lane.onpointerdown = (down) => this.#pressLane(down);
    lane.onpointermove = (event) => {
      const { index, edge } = this.#gripAt(event);
      if (!event.buttons) lane.style.cursor = index === null ? "" : edge ? "ew-resize" : "grab";
    };
    byId("timeline").onwheel = (event) => this.#turnWheel(event);
  }

  /** The controls follow: they apply to the zone at that time, or else to the whole clip. */
  goTo(time) {
    player.seek(time);
    settings.select(settings.zoneIndexAt(player.time));
  }

  goToCut(direction) {
    const half = 0.5 / player.rate;
    this.goTo(
      direction > 0
        ? (this.cuts.find((cut) => cut > player.time + half) ?? settings.duration)
        : (this.cuts.findLast((cut) => cut < player.time - half) ?? 0),
    );
  }

  addZoneForShot() {
    const time = player.time + 0.0005;
    if (settings.zoneIndexAt(player.time) !== null) return this.goTo(player.time);
    const start = this.cuts.findLast((cut) => cut <= time) ?? 0;
    settings.addZone(start, this.cuts.find((cut) => cut > time) ?? settings.duration, time);
  }

  thumbnailAt(time) {
    const distance = (thumbnail) => Math.abs(thumbnail.time - time);
    const nearer = (best, each) => (best && distance(best) <= distance(each) ? best : each);
    return this.#thumbnails.reduce(nearer, null)?.picture;
  }

  #receiveCuts({ cuts, scanned, finished }) {
    this.cuts = cuts;
    this.#scanned = scanned;
    // A file's header only estimates its length.
    settings.duration = finished ? scanned : Math.max(scanned, settings.duration);
    const count = `${this.cuts.length || "No"} cut${this.cuts.length === 1 ? "" : "s"}`;
    const percent = Math.floor((100 * scanned) / settings.duration);
    byId("cuts").textContent = finished ? count : `Finding cuts: ${percent}%`;
    this.#rangeChanged();
  }

  get #shown() {
    return this.#range ?? [0, settings.duration || 1];
  }

  get #secondsPerPixel() {
    return (this.#shown[1] - this.#shown[0]) / strip.clientWidth;
  }

  #timeAt(event) {
    const x = event.clientX - strip.getBoundingClientRect().left;
    return clamp(this.#shown[0] + x * this.#secondsPerPixel, 0, settings.duration);
  }

  #xOf(time) {
    return (time - this.#shown[0]) / this.#secondsPerPixel;
  }

  /** The nearest cut or end of the clip if one is close, and else the nearest frame. */
  #snapped(time) {
    const isClose = (mark) => Math.abs(mark - time) < SNAP_PX * this.#secondsPerPixel;
    const marks = [0, ...this.cuts, settings.duration].filter(isClose);
    marks.sort((a, b) => Math.abs(a - time) - Math.abs(b - time));
    return marks[0] ?? Math.round(time * player.rate) / player.rate;
  }

  #show(start, length) {
    const first = clamp(start, 0, settings.duration - length);
    this.#range = length < settings.duration ? [first, first + length] : null;
    this.#rangeChanged();
  }

  #turnWheel(event) {
    event.preventDefault();
    const [start, end] = this.#shown;
    const [across, down] = [event.deltaX, event.deltaY].map((d) => (event.deltaMode ? 30 * d : d));
    if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
      return this.#show(start + (across || down) * this.#secondsPerPixel, end - start);
    }
    const length = Math.max((end - start) * 2 ** (down / 300), FEWEST_FRAMES_SHOWN / player.rate);
    const pivot = this.#timeAt(event);
    this.#show(pivot - ((pivot - start) * length) / (end - start), length);
  }

  #followPlayhead() {
    const [start, end] = this.#shown;
    if (player.time < start || player.time > end) this.#show(player.time - (end - start) / 2, end - start);
    this.#redraw();
  }

  #gripAt(event) {
    const [time, reach] = [this.#timeAt(event), EDGE_PX * this.#secondsPerPixel];
    const { zones } = settings.values;
    const index =
      settings.zoneIndexAt(time) ?? zones.findIndex(({ end }) => time >= end && time - end < reach);
    if (index < 0) return { index: null };
    const edge = ["end", "start"].find((name) => Math.abs(shownSpan(zones[index])[name] - time) < reach);
    return { index, edge };
  }

  #pressLane(down) {
    const [{ index, edge }, from] = [this.#gripAt(down), this.#timeAt(down)];
    settings.select(index);
    const showZone = () => {
      const { zone } = settings;
      if (zone && settings.zoneIndexAt(player.time) !== settings.zoneIndex) player.seek(zone.start);
    };
    if (index === null) {
      const [earliest, latest] = settings.freeAround(from);
      const stretch = (event) => {
        const ends = [from, this.#timeAt(event)].map((t) => clamp(this.#snapped(t), earliest, latest));
        this.#sketch = { start: Math.min(...ends), end: Math.max(...ends) };
        this.#rangeChanged();
      };
      return drag(down, stretch, () => {
        const sketch = this.#sketch;
        this.#sketch = null;
        if (sketch) settings.addZone(sketch.start, sketch.end, from);
        this.#rangeChanged();
        showZone();
      });
    }
    const { start, end } = shownSpan(settings.zone);
    const [earliest, latest] = settings.freeAround(start, settings.zone);
    const move = (event) => {
      const time = this.#timeAt(event);
      if (edge === "start") return settings.moveZone(this.#snapped(time), end);
      if (edge === "end") return settings.moveZone(start, this.#snapped(time));
      if (Math.abs(event.clientX - down.clientX) < 3) return;
      const last = Math.min(latest, settings.duration) - (end - start);
      const first = clamp(this.#snapped(start + time - from), earliest, last);
      settings.moveZone(first, this.#snapped(first + end - start));
    };
    drag(down, move, showZone);
  }

  #rangeChanged() {
    const blocks = [...settings.values.zones, this.#sketch].filter(Boolean).map((zone) => {
      const text = zone.values ? zoneText(zone) : "";
      const className = zone === settings.zone ? "selected" : "";
      const block = element("div", { className, title: text }, text);
      block.style.left = `${this.#xOf(zone.start)}px`;
      block.style.width = `${this.#xOf(shownSpan(zone).end) - this.#xOf(zone.start)}px`;
      return block;
    });
    lane.replaceChildren(...blocks);
    this.#redraw();
  }

  #draw() {
    const [width, height] = [strip.clientWidth, strip.clientHeight - RULER_PX];
    if (!width) return;
    context.setTransform(strip.width / width, 0, 0, strip.width / width, 0, 0);
    context.clearRect(0, 0, width, RULER_PX + height);
    this.#drawRuler();
    this.#drawThumbnails(width, height);
    context.fillStyle = "#0007";
    context.fillRect(this.#xOf(this.#scanned), RULER_PX, width - this.#xOf(this.#scanned), height);
    for (const x of this.cuts.map((cut) => Math.round(this.#xOf(cut)))) {
      context.fillStyle = "#000";
      context.fillRect(x - 2, RULER_PX, 4, height);
      context.fillStyle = themeColour("draft");
      context.fillRect(x - 1, RULER_PX - 4, 2, height + 4);
    }
    context.fillStyle = themeColour("accent");
    if (player.looping) {
      const end = this.#xOf(player.time + player.loopLength / player.rate);
      context.fillRect(this.#xOf(player.time), RULER_PX - 3, end - this.#xOf(player.time), 3);
    }
    const x = clamp(Math.round(this.#xOf(player.time + player.loopIndex / player.rate)), -9, width + 9);
    context.fillRect(x - 1, 4, 2, RULER_PX + height);
    context.beginPath();
    context.roundRect(x - 5, 3, 10, 12, [2, 2, 5, 5]);
    context.fill();
  }

  #drawRuler() {
    const [start, end] = this.#shown;
    const step = TICK_SECONDS.find((s) => s / this.#secondsPerPixel >= LABEL_PX) ?? 7200;
    context.fillStyle = themeColour("dim");
    context.font = "10px system-ui, sans-serif";
    for (let tick = Math.ceil(start / step); tick * step < end; tick++) {
      const x = Math.round(this.#xOf(tick * step));
      context.fillRect(x, 9, 1, RULER_PX - 9);
      context.fillText(clockText(tick * step, step < 1 ? 1 : 0), x + 7, 12);
    }
  }

  #drawThumbnails(width, height) {
    context.fillStyle = themeColour("stage");
    context.fillRect(0, RULER_PX, width, height);
    const first = this.#thumbnails[0]?.picture;
    if (!first) return;
    const each = Math.max(16, Math.round((height * first.width) / first.height));
    context.imageSmoothingQuality = "high";
    // Each shot starts with a whole thumbnail, and its last is cropped at the cut.
    const edges = [0, ...this.cuts.map((cut) => Math.round(this.#xOf(cut))), width];
    edges.map((x) => clamp(x, 0, width)).reduce((start, end) => {
      for (let x = start; x < end; x += each) {
        const span = Math.min(each, end - x);
        const picture = this.thumbnailAt(this.#shown[0] + (x + span / 2) * this.#secondsPerPixel);
        const crop = [0, 0, (picture.width * span) / each, picture.height];
        context.drawImage(picture, ...crop, x, RULER_PX, span - 1, height);
      }
      return end;
    });
  }
}

const shownSpan = ({ start, end }) => ({ start, end: Math.min(end, settings.duration) });

function zoneText({ values }) {
  const words = Object.entries(values).map(([name, value]) => {
    const label = name.replaceAll("_", " ");
    return value === true ? label : value === false ? `no ${label}` : `${label} ${value}`;
  });
  return words.join(", ") || "as the whole clip";
}

export const timeline = new Timeline();
