// Starts the parts of the page, and runs the toolbars and the keyboard.

import { clockText, parseClock } from "./clock.js";
import { byId, showValue } from "./dom.js";
import { startJob } from "./job.js";
import { listen, send } from "./link.js";
import { startPanel } from "./panel.js";
import { player } from "./player.js";
import { settings } from "./settings.js";
import { timeline } from "./timeline.js";
import { AREAS, viewer } from "./viewer.js";

const STRENGTH_STEP = 0.1;
// By mode, the tags in the picture's corners.
const TAGS = {
  wipe: ["Before", "After"],
  before: ["Before", ""],
  after: ["", "After"],
  removed: ["", "Removed"],
  repaired: ["Before", "After"],
};

let isClosed = false;
let hasResults = false;

listen("clip", (clip) => {
  byId("name").textContent = byId("name").title = clip.name;
  byId("description").textContent = clip.description;
  byId("transport").hidden = byId("timeline").hidden = clip.is_still;
  const tallWindow = matchMedia("(min-height: 900px)");
  tallWindow.onchange = () => (byId("analysis").open = tallWindow.matches);
  tallWindow.onchange();
  player.rate = clip.rate;
  settings.duration = clip.duration;
  viewer.start(clip.pixel_aspect, (time) => timeline.thumbnailAt(time));
  timeline.start();
  startPanel(clip);
  startJob();
  startToolbars();
  settings.load(clip.options, clip.defaults);
  timeline.goTo(clip.time);
  // Work on the whole clip would only delay the first pictures.
  player.addEventListener("frame", () => send("scan"), { once: true });
  document.onkeydown = pressKey;
});

listen("closed", () => {
  isClosed = true;
  showStatus();
});

function startToolbars() {
  const clicks = {
    undo: () => settings.undo(),
    redo: () => settings.redo(),
    "show-keys": () => byId("keys").showModal(),
    "auto-lift": () => player.setLift(player.frame.suggested_lift),
    "zoom-fit": () => viewer.setZoom(null),
    "zoom-out": () => viewer.stepZoom(-1),
    "zoom-in": () => viewer.stepZoom(1),
    zoom: () => viewer.setZoom(1),
    "previous-cut": () => timeline.goToCut(-1),
    "next-cut": () => timeline.goToCut(1),
    previous: () => player.step(-1),
    next: () => player.step(1),
    loop: () => player.toggleLoop(),
    "add-zone": () => timeline.addZoneForShot(),
  };
  for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
  for (const button of byId("modes").children) button.onclick = () => viewer.setMode(button.value);
  byId("lift").oninput = ({ target }) => player.setLift(target.valueAsNumber);
  byId("gain").onchange = ({ target }) => player.setGain(Number(target.value) || null);
  byId("time").onchange = ({ target }) => {
    const time = parseClock(target.value) ?? player.time;
    target.blur();
    timeline.goTo(time);
  };
  // A control that the mouse has used gives the arrow keys and the space bar back to the player.
  document.addEventListener("click", ({ detail }) => {
    const isPressed = document.activeElement.matches("button, summary, [type=range], [type=checkbox]");
    if (detail && isPressed && !document.querySelector("dialog[open]")) document.activeElement.blur();
  });
  viewer.addEventListener("change", showView);
  player.addEventListener("time", showTime);
  for (const type of ["pictures", "time"]) player.addEventListener(type, showStatus);
  settings.addEventListener("change", () => {
    byId("undo").disabled = !settings.history.length;
    byId("redo").disabled = !settings.undone.length;
  });
  showView();
}

function showView() {
  for (const button of byId("modes").children) button.ariaPressed = button.value === viewer.mode;
  byId("gain-label").hidden = viewer.mode !== "removed";
  byId("zoom-fit").ariaPressed = viewer.isFitted;
  byId("zoom").textContent = `${Math.round(100 * viewer.zoom)}%`;
  showStatus();
}

function showTime() {
  const suggested = player.frame?.suggested_lift;
  showValue(byId("time"), clockText(player.time));
  byId("frame-number").textContent = `frame ${Math.round(player.time * player.rate)}`;
  byId("loop").ariaPressed = player.looping;
  byId("lift").value = player.lift;
  byId("lift-text").textContent = player.lift ? `+${player.lift}` : "off";
  byId("auto-lift").hidden = !suggested || player.lift > 0;
  byId("auto-lift").textContent = `Try +${suggested}`;
}

function status() {
  if (isClosed) return ["error", "vdenoise tune has stopped. The command below still holds."];
  if (player.error) return ["error", player.error];
  if (player.isLoading) return ["working", "Decoding"];
  if (player.quality === "exact") return ["exact", "Exact: the job's pixels"];
  if (player.quality) return ["draft", "Draft: close to the job's pixels, which follow"];
  return ["working", hasResults ? "Denoising" : "Measuring the noise"];
}

function showStatus() {
  const tile = player.currentTile;
  const [left, right] = TAGS[viewer.mode];
  if (tile && !hasResults) send("analyze");
  hasResults ||= Boolean(tile);
  [byId("status").dataset.state, byId("status").textContent] = status();
  // For scripts that drive the page.
  if (player.frame) byId("picture").dataset.shows = tile ? "result" : "source";
  byId("left-tag").textContent = left;
  const gain = tile && viewer.mode === "removed" ? ` ×${tile.gain}` : "";
  byId("right-tag").textContent = right && (tile ? right + gain : `${right}: not yet`);
  const repairs = viewer.mode === "repaired" && tile && (tile.repairs || "No repair is switched on");
  const hint = viewer.tool ? AREAS[viewer.tool].hint : repairs;
  byId("hint").hidden = !hint;
  byId("hint").textContent = hint || "";
}

function nudgeStrength(direction) {
  const strength = Math.max(0, settings.get("strength") + direction * STRENGTH_STEP);
  settings.set("strength", Number(strength.toFixed(2)));
}

function pressKey(event) {
  const { key, shiftKey, target } = event;
  const isTyping = target.matches("input:not([type=range], [type=checkbox]), select");
  if (isTyping && (key === "Enter" || key === "Escape")) target.blur();
  if (isTyping || document.querySelector("dialog[open]")) return;
  const operatesControl =
    (target.matches("[type=range]") && /^(Arrow|Home|End)/.test(key)) ||
    (target.matches("button, summary, [type=checkbox]") && key === " ");
  if (operatesControl) return;
  const move = (direction) =>
    shiftKey ? timeline.goTo(player.time + direction) : player.step(direction, event.repeat);
  const toggleTool = (name) => viewer.setTool(viewer.tool === name ? null : name);
  const frameEnd = player.frame?.next ?? settings.duration;
  const withControl = { z: () => (shiftKey ? settings.redo() : settings.undo()), y: () => settings.redo() };
  const plain = {
    ...Object.fromEntries(Object.keys(TAGS).map((mode, i) => [i + 1, () => viewer.setMode(mode)])),
    arrowleft: () => move(-1),
    arrowright: () => move(1),
    arrowup: () => nudgeStrength(1),
    arrowdown: () => nudgeStrength(-1),
    home: () => timeline.goTo(0),
    end: () => timeline.goTo(settings.duration),
    "[": () => timeline.goToCut(-1),
    "]": () => timeline.goToCut(1),
    " ": () => player.toggleLoop(),
    f: () => viewer.setMode(viewer.mode === "before" ? "after" : "before"),
    z: () => viewer.toggleFit(),
    "+": () => viewer.stepZoom(1),
    "=": () => viewer.stepZoom(1),
    "-": () => viewer.stepZoom(-1),
    r: () => toggleTool("region"),
    n: () => toggleTool("noise_area"),
    escape: () => viewer.setTool(null),
    a: () => timeline.addZoneForShot(),
    i: () => settings.zone && settings.moveZone(player.time, settings.zone.end),
    o: () => settings.zone && settings.moveZone(settings.zone.start, frameEnd),
    delete: () => settings.deleteZone(),
    backspace: () => settings.deleteZone(),
    "?": () => byId("keys").showModal(),
  };
  // Many layouts type a bracket with Alt, or with AltGr, which reads as Ctrl and Alt.
  if (event.altKey && !"[]".includes(key)) return;
  const hasControl = (event.ctrlKey || event.metaKey) && !event.altKey;
  const action = (hasControl ? withControl : plain)[key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  action();
}
