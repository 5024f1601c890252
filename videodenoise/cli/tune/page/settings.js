// The options that the user has set, with undo, and which zone the controls apply to.
// `values` has a key for each option that is not at its default, and `zones`: by rising time,
// {start, end, values}. A zone that runs to the clip's end has an infinite one, null in JSON.

import { wholeMilliseconds } from "./clock.js";

// Changes to one option that follow each other this closely are undone together.
const GESTURE_MS = 800;

class Settings extends EventTarget {
  values = { zones: [] };
  defaults = {};
  zoneIndex = null;
  duration = 0; // of the clip
  undone = [];
  history = [];
  #gesture = {};

  load(values, defaults) {
    for (const zone of values.zones) zone.end ??= Infinity;
    Object.assign(this, { values, defaults });
    this.#announce("change");
  }

  get zone() {
    return this.values.zones[this.zoneIndex] ?? null;
  }

  /** Whether the selected zone, or else the whole clip, has a value for an option. */
  isSet(name) {
    return name in (this.zone?.values ?? this.values);
  }

  get(name) {
    return this.zone?.values[name] ?? this.inherited(name);
  }

  /** The whole clip's value. A zone of strength 0 leaves its frames alone, and so takes none. */
  inherited(name) {
    const isUntouched = this.zone?.values.strength === 0 && name !== "dust_strength";
    return (isUntouched ? null : this.values[name]) ?? this.defaults[name];
  }

  /** For the selected zone, or else the whole clip. Null takes the value back. */
  set(name, value) {
    if (!this.zone) return this.setForClip(name, value);
    this.#change(`${this.zoneIndex} ${name}`, ({ zones }) =>
      assign(zones[this.zoneIndex].values, name, value),
    );
  }

  setForClip(name, value) {
    this.#change(name, (values) => assign(values, name, value === this.defaults[name] ? null : value));
  }

  select(index) {
    if (index === this.zoneIndex) return;
    this.zoneIndex = index;
    this.#announce("select");
  }

  zoneIndexAt(time) {
    const shown = time + 0.0005; // the server allows as much for rounded timestamps
    const index = this.values.zones.findIndex(({ start, end }) => start <= shown && shown < end);
    return index < 0 ? null : index;
  }

  /** The stretch around a time that no zone takes up, but for the zone `except`. */
  freeAround(time, except = null) {
    const others = this.values.zones.filter((zone) => zone !== except);
    return [
      Math.max(0, ...others.filter(({ end }) => end <= time).map(({ end }) => end)),
      Math.min(...others.filter(({ end }) => end > time).map(({ start }) => start)),
    ];
  }

  /** It is cut short where it would overlap a zone on either side of the time `anchor`. */
  addZone(start, end, anchor = start) {
    const span = this.#within(start, end, this.freeAround(anchor));
    if (!span) return;
    this.#change(Symbol(), ({ zones }) => {
      this.zoneIndex = zones.filter((zone) => zone.start < span.start).length;
      zones.splice(this.zoneIndex, 0, { ...span, values: {} });
    });
  }

  moveZone(start, end) {
    const span = this.#within(start, end, this.freeAround(this.zone.start, this.zone));
    if (!span) return this.#announce("select");
    this.#change(`${this.zoneIndex} span`, ({ zones }) => Object.assign(zones[this.zoneIndex], span));
  }

  deleteZone() {
    if (!this.zone) return;
    this.#change(Symbol(), ({ zones }) => {
      zones.splice(this.zoneIndex, 1);
      this.zoneIndex = null;
    });
  }

  undo() {
    this.#restore(this.history, this.undone);
  }

  redo() {
    this.#restore(this.undone, this.history);
  }

  #within(from, until, [earliest, latest]) {
    const start = wholeMilliseconds(Math.max(from, earliest));
    const end = Math.min(until, latest);
    if (start >= Math.min(wholeMilliseconds(end), this.duration)) return null;
    return { start, end: end >= this.duration - 0.001 ? Infinity : wholeMilliseconds(end) };
  }

  #restore(from, to) {
    if (!from.length) return;
    to.push(this.values);
    this.values = from.pop();
    if (!this.zone) this.zoneIndex = null;
    this.#gesture = {};
    this.#announce("change");
  }

  #change(subject, edit) {
    const edited = structuredClone(this.values);
    edit(edited);
    if (JSON.stringify(edited) === JSON.stringify(this.values)) return this.#announce("select");
    const now = performance.now();
    const continues = subject === this.#gesture.subject && now - this.#gesture.time < GESTURE_MS;
    if (!continues) this.history.push(this.values);
    this.#gesture = { subject, time: now };
    this.undone = [];
    this.values = edited;
    this.#announce("change");
  }

  /** After "change" the values differ, and after "select" only what is shown of them. */
  #announce(type) {
    this.dispatchEvent(new Event(type));
    this.dispatchEvent(new Event("show"));
  }
}

function assign(values, name, value) {
  if (value === null) delete values[name];
  else values[name] = value;
}

export const settings = new Settings();
