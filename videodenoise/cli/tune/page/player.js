// Which frame is shown, and the pictures that the server has sent of it.

import { clamp } from "./dom.js";
import { listen, send } from "./link.js";
import { settings } from "./settings.js";

// A slider that is still moving asks for nothing.
const SETTLE_MS = 70;
const MAX_LOOP_FRAMES = 30;
// A loop is held in memory, so it covers only the middle of a large view.
const LARGEST_LOOP = [1280, 720];
const MAX_TILES = 4;

export const contains = ([x, y, width, height], [innerX, innerY, innerWidth, innerHeight]) =>
  x <= innerX && y <= innerY && innerX + innerWidth <= x + width && innerY + innerHeight <= y + height;

class Player extends EventTarget {
  rate = 25;
  time = 0; // of the playhead, which the frame follows
  frame = null; // {time, previous, next, before}
  lift = 0;
  gain = null; // null lets the server choose
  looping = false;
  loopIndex = 0;
  error = null;
  // By frame of the loop, the results in the order of their arrival: {id, box, exact, before,
  // after, removed, outlines}. Older ones stay until they are covered, so that a change shows.
  #tiles = [];
  #visible = null;
  #view = { id: 0, box: null }; // the latest request for results
  #frameId = 0;
  #loading = false;
  #timer = null;
  #stepsDue = 0; // asked for while a frame was loading

  constructor() {
    super();
    listen("frame", (frame) => this.#receiveFrame(frame));
    listen("tile", (tile) => this.#receiveTile(tile));
    listen("error", ({ id, text }) => {
      if (id !== this.#frameId && id !== this.#view.id) return;
      [this.error, this.#loading] = [text, false];
      this.#announce("pictures");
    });
    settings.addEventListener("change", () => {
      const { output, lossless, ...forPixels } = settings.values;
      forPixels.zones = forPixels.zones.filter((zone) => Object.keys(zone.values).length);
      if (JSON.stringify(forPixels) === JSON.stringify(this.options)) return;
      this.options = forPixels;
      this.#refresh();
    });
  }

  get tiles() {
    return this.#tiles[this.loopIndex] ?? [];
  }

  get currentTiles() {
    return this.tiles.filter(({ id }) => this.isWanted(id));
  }

  /** The result of the present settings for the frame on the screen, if there is one yet. */
  get currentTile() {
    const tile = this.tiles.at(-1);
    return tile?.id === this.#view.id && !this.#loading ? tile : null;
  }

  /** "exact", "draft" or null. A loop is as good as its worst frame. */
  get quality() {
    const latest = this.#tiles.map((tiles) => tiles.at(-1));
    if (!this.currentTile || latest.some(({ id }) => id !== this.#view.id)) return null;
    return latest.every(({ exact }) => exact) ? "exact" : "draft";
  }

  isWanted(requestId) {
    return requestId === this.#view.id;
  }

  get isLoading() {
    return this.#loading;
  }

  get loopLength() {
    return clamp(Math.round(this.rate), 8, MAX_LOOP_FRAMES);
  }

  seek(time) {
    this.#stepsDue = 0;
    this.time = clamp(time, 0, Math.max(0, settings.duration - 0.5 / this.rate));
    this.#load();
  }

  /** It follows the frames' times, which at a variable rate are uneven. A held key stores up none. */
  step(direction, isHeld = false) {
    if (!(isHeld && this.#loading)) this.#stepsDue += direction;
    if (!this.#loading && this.frame) this.#takeStep();
  }

  #takeStep() {
    const direction = Math.sign(this.#stepsDue);
    const time = direction < 0 ? this.frame.previous : this.frame.next;
    this.#stepsDue = time === null ? 0 : this.#stepsDue - direction;
    if (time === null) return;
    this.time = time;
    this.#load();
    settings.select(settings.zoneIndexAt(time));
  }

  setLift(stops) {
    this.lift = stops;
    this.#load();
  }

  setGain(gain) {
    this.gain = gain;
    this.#refresh();
  }

  /** The part of the frame that is on the screen, as [x, y, width, height]. */
  setVisible(box) {
    this.#visible = box;
    const tile = this.currentTile;
    const covered = [this.#view.box, tile?.box].some((has) => has && contains(has, this.#wanted));
    if (!covered) this.#refresh();
  }

  toggleLoop() {
    this.looping = !this.looping;
    this.loopIndex = 0;
    this.#tiles.splice(1).flat().forEach(release);
    const latestStart = Math.max(0, settings.duration - this.loopLength / this.rate);
    if (this.looping && this.time > latestStart) this.seek(latestStart);
    else this.#refresh();
    if (this.looping) this.#play();
    this.#announce("time");
  }

  get #wanted() {
    if (!this.looping) return this.#visible;
    const [x, y, ...size] = this.#visible;
    const [width, height] = size.map((side, axis) => Math.min(side, LARGEST_LOOP[axis]));
    return [x + ((size[0] - width) >> 1), y + ((size[1] - height) >> 1), width, height];
  }

  #play() {
    let shownAt = performance.now();
    const tick = (now) => {
      if (!this.looping) return;
      const steps = Math.floor(((now - shownAt) * this.rate) / 1000);
      if (steps > 0) {
        shownAt += (1000 * steps) / this.rate;
        this.loopIndex = (this.loopIndex + steps) % Math.max(1, this.#tiles.length);
        this.#announce("pictures");
      }
      requestAnimationFrame(tick);
    };
    requestAnimationFrame(tick);
  }

  #load() {
    clearTimeout(this.#timer);
    this.#frameId = this.#nextId();
    this.#view = { id: this.#nextId(), box: null };
    [this.error, this.#loading] = [null, true];
    send("frame", { id: this.#frameId, time: this.time, lift: this.lift });
    this.#announce("time");
  }

  #receiveFrame(frame) {
    if (frame.time !== this.frame?.time || frame.lift !== this.frame.lift) {
      this.#tiles.splice(0).flat().forEach(release);
      this.loopIndex = 0;
    }
    this.frame?.before.close();
    this.frame = frame;
    if (frame.id === this.#frameId) {
      [this.time, this.#loading] = [frame.time, false];
      if (this.#stepsDue) this.#takeStep();
      this.#refresh();
    }
    this.#announce("frame");
    this.#announce("time");
  }

  #refresh() {
    if (this.#loading || !this.frame) return;
    clearTimeout(this.#timer);
    this.error = null;
    this.#view = { id: this.#nextId(), box: null };
    this.#timer = setTimeout(() => {
      const { time, lift, gain, options } = this;
      this.#view.box = this.#wanted;
      const frames = this.looping ? this.loopLength : 1;
      send("view", { ...this.#view, time, frames, lift, gain, options });
    }, SETTLE_MS);
    this.#announce("pictures");
  }

  #receiveTile(tile) {
    if (tile.id !== this.#view.id) return release(tile);
    const older = this.#tiles[tile.index] ?? [];
    const kept = older.filter(({ box }) => !contains(tile.box, box)).slice(1 - MAX_TILES);
    older.filter((each) => !kept.includes(each)).forEach(release);
    this.#tiles[tile.index] = [...kept, tile];
    this.#announce("pictures");
  }

  #nextId() {
    return Math.max(this.#frameId, this.#view.id) + 1;
  }

  #announce(type) {
    this.dispatchEvent(new Event(type));
  }
}

function release(tile) {
  for (const [name] of tile.layers) tile[name].close();
}

export const player = new Player();
