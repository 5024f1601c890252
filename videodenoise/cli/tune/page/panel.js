// The controls of the settings, with what the analysis found beside them.

import { clockText, parseClock } from "./clock.js";
import { byId, element, showValue } from "./dom.js";
import { listen } from "./link.js";
import { player } from "./player.js";
import { settings } from "./settings.js";
import { AREAS, viewer } from "./viewer.js";

// A slider spans the useful values. The box beside it takes any that the option allows.
const SLIDERS = [
  { name: "strength", label: "Strength", max: 3, step: 0.05 },
  { name: "chroma_strength", label: "Colour", max: 3, step: 0.05, follows: "strength" },
  { name: "keep_grain", label: "Keep grain", max: 1, step: 0.05 },
  { name: "radius", label: "Radius", max: 8, step: 1, wholeClip: true },
];
const DUST_SLIDER = { name: "dust_strength", label: "Dust", max: 3, step: 0.1, needs: "dust" };

const updates = [];

/** `help` has a sentence for each option. */
export function startPanel({ presets, repairs, help }) {
  byId("presets").append(...presets.map(presetButton));
  byId("sliders").append(...SLIDERS.map((each) => slider(each, help[each.name])));
  byId("repairs").append(...repairs.map((name) => repairSwitch(name, help[name])));
  byId("repair-sliders").append(slider(DUST_SLIDER, help.dust_strength));
  byId("areas").append(...Object.keys(AREAS).map((name) => areaRow(name, help[name])));
  byId("fields-row").title = help.fields;
  bind("fields", "value", "");
  bind("output", "value", "");
  bind("lossless", "checked", false);
  startZoneControls();
  listen("analysis", showAnalysis);
  listen("warning", ({ text }) => byId("warnings").append(element("p", {}, text)));
  startAdvice();
  player.addEventListener("pictures", showFrameNoise);
  const update = () => updates.forEach((each) => each());
  settings.addEventListener("show", update);
  viewer.addEventListener("change", update);
}

/** It is about the noise area or the fields, and so holds until one of them changes. */
function startAdvice() {
  const bySubject = new Map();
  const subject = () => `${settings.values.noise_area} ${settings.values.fields}`;
  const show = () => {
    const texts = [...(bySubject.get(subject()) ?? [])];
    byId("advice").replaceChildren(...texts.map((text) => element("p", {}, text)));
  };
  listen("advice", ({ id, text }) => {
    if (!player.isWanted(id)) return;
    bySubject.set(subject(), new Set(bySubject.get(subject())).add(text));
    show();
  });
  settings.addEventListener("change", show);
}

function bind(name, property, unset) {
  const input = byId(name);
  input.onchange = () => settings.setForClip(name, input[property] || null);
  updates.push(() => {
    if (input !== document.activeElement) input[property] = settings.values[name] ?? unset;
  });
}

function presetButton(name) {
  const button = element("button", { onclick: () => settings.setForClip("preset", name) }, name);
  updates.push(() => (button.ariaPressed = settings.get("preset") === name));
  return button;
}

function resetButton(label, onclick) {
  const title = `Reset ${label.toLowerCase()}`;
  return element("button", { className: "quiet reset", title, ariaLabel: title, onclick }, "×");
}

function slider({ name, label, max, step, follows, needs, wholeClip }, title) {
  const range = element("input", { type: "range", id: name, min: 0, max, step });
  const box = element("input", { type: "number", min: 0, step: "any", placeholder: "auto" });
  box.ariaLabel = `${label}, as a number`;
  const reset = () => settings.set(name, null);
  range.oninput = () => settings.set(name, range.valueAsNumber);
  range.ondblclick = reset;
  box.onchange = () => settings.set(name, box.value === "" ? null : box.valueAsNumber);
  const parts = [element("label", { htmlFor: name }, label), range, box, resetButton(label, reset)];
  const row = element("div", { className: `slider${wholeClip ? " whole-clip" : ""}`, title }, ...parts);
  updates.push(() => {
    const value = settings.get(name) ?? (follows ? settings.get(follows) : null);
    range.value = value ?? max;
    showValue(box, value ?? "");
    row.classList.toggle("set", settings.isSet(name));
    row.hidden = Boolean(needs) && !settings.get(needs);
  });
  return row;
}

function repairSwitch(name, title) {
  const input = element("input", { type: "checkbox", id: name });
  input.onchange = () => {
    const followsClip = settings.zone && input.checked === settings.inherited(name);
    settings.set(name, followsClip ? null : input.checked);
  };
  const text = name[0].toUpperCase() + name.slice(1).replace("_", " ");
  const label = element("label", { className: "check", title }, input, text);
  updates.push(() => {
    input.checked = settings.get(name);
    label.classList.toggle("set", Boolean(settings.zone) && settings.isSet(name));
  });
  return label;
}

function areaRow(name, title) {
  const { label } = AREAS[name];
  const input = element("input", { id: name, placeholder: "X,Y,W,H", spellcheck: false });
  input.onchange = () => {
    const text = input.value.trim();
    const isBox = /^\d+(\s*,\s*\d+){3}$/.test(text);
    // The server names what is wrong with any other text.
    settings.setForClip(name, isBox ? text.split(",").map(Number) : text || null);
  };
  const draw = element("button", { id: `draw-${name}` }, "Draw");
  draw.onclick = () => viewer.setTool(viewer.tool === name ? null : name);
  const reset = resetButton(label, () => settings.setForClip(name, null));
  const parts = [element("label", { htmlFor: name }, label), input, draw, reset];
  const row = element("div", { className: "area", title }, ...parts);
  row.dataset.name = name;
  updates.push(() => {
    showValue(input, `${settings.values[name] ?? ""}`);
    row.classList.toggle("set", name in settings.values);
    draw.ariaPressed = viewer.tool === name;
  });
  return row;
}

function startZoneControls() {
  const [start, end] = [byId("zone-start"), byId("zone-end")];
  start.onchange = end.onchange = ({ target }) => {
    const { zone } = settings;
    const times = [parseClock(start.value) ?? zone.start, parseClock(end.value) ?? zone.end];
    target.blur();
    settings.moveZone(...times);
  };
  byId("delete-zone").onclick = () => settings.deleteZone();
  settings.addEventListener("show", () => {
    const { zone, values } = settings;
    byId("scopes").replaceChildren(...[null, ...values.zones.keys()].map(scopeTab));
    byId("scopes").parentElement.classList.toggle("in-zone", Boolean(zone));
    byId("zone").hidden = !zone;
    if (!zone) return;
    showValue(start, clockText(zone.start));
    showValue(end, zone.end === Infinity ? "the end" : clockText(zone.end));
  });
}

function scopeTab(index) {
  const onclick = () => {
    settings.select(index);
    if (settings.zone && settings.zoneIndexAt(player.time) !== index) player.seek(settings.zone.start);
  };
  const text = index === null ? "Whole clip" : `Zone ${index + 1}`;
  return element("button", { onclick, ariaCurrent: index === settings.zoneIndex }, text);
}

function showFrameNoise() {
  const noise = player.loopIndex ? null : player.currentTile?.noise;
  if (noise) byId("frame-noise").textContent = `Here: ${noise.replace(/, measured$/, "")}`;
}

/** `faults` has a sentence for each repair that seems to be needed. */
function showAnalysis({ done, total, sentences, faults = {} }) {
  const progress = total ? `: ${Math.min(Math.floor((100 * done) / total), 99)}%` : "";
  byId("looking").textContent = sentences ? (Object.keys(faults).length ? "" : "no faults found") : `looking for faults${progress}`;
  sentences ??= [`Measuring the whole clip${progress}`];
  byId("findings").replaceChildren(...sentences.map((text) => element("p", {}, text)));
  for (const [name, text] of Object.entries(faults)) {
    const onclick = () => settings.set(name, true);
    const offer = element("p", {}, text, element("button", { className: "offer", onclick }, "Try"));
    if (!byId(name)) continue;
    byId(name).parentElement.classList.add("found");
    byId("faults").append(offer);
    updates.push(() => (offer.hidden = settings.get(name)));
    updates.at(-1)();
  }
}
