// The command line, and the button that runs it.

import { byId } from "./dom.js";
import { listen, send } from "./link.js";
import { settings } from "./settings.js";

const COPIED_MS = 1500;

export function startJob() {
  settings.addEventListener("change", () => send("command", { options: settings.values }));
  listen("command", showCommand);
  listen("job", showJob);
  listen("closed", () => (byId("run").disabled = byId("cancel").disabled = true));
  byId("run").onclick = () => run(null);
  byId("cancel").onclick = () => send("cancel");
  byId("dismiss").onclick = () => (byId("outcome").hidden = true);
  byId("copy").onclick = async ({ target }) => {
    await navigator.clipboard.writeText(byId("command").textContent);
    target.textContent = "Copied";
    setTimeout(() => (target.textContent = "Copy"), COPIED_MS);
  };
  listen("exists", ({ output }) => {
    const dialog = byId("replace");
    byId("replace-name").textContent = output;
    dialog.returnValue = "";
    dialog.onclose = () => dialog.returnValue === "replace" && run(output);
    dialog.showModal();
  });
}

/** `replace` names the file that the user has agreed to lose. */
function run(replace) {
  send("run", { options: settings.values, replace });
}

function showCommand({ text, refused }) {
  byId("command").textContent = text;
  byId("command").classList.toggle("refused", refused);
  byId("run").disabled = byId("copy").disabled = refused;
}

/** `state` is idle, running, cancelling, finished, cancelled or failed. */
function showJob({ state, text, warnings, done, total }) {
  const isBusy = state === "running" || state === "cancelling";
  byId("run").hidden = isBusy;
  byId("running").hidden = !isBusy;
  byId("cancel").disabled = state === "cancelling";
  const notes = [...warnings.map((warning) => `warning: ${warning}`), isBusy ? "" : text];
  const outcome = notes.filter(Boolean).join("\n");
  if (outcome !== byId("outcome-text").textContent) byId("outcome").hidden = !outcome;
  byId("outcome").dataset.state = state;
  byId("outcome-text").textContent = outcome;
  byId("progress-text").textContent = isBusy ? text : "";
  const isKnown = isBusy && total && done;
  if (isKnown) Object.assign(byId("progress"), { max: total, value: done });
  else byId("progress").removeAttribute("value");
  const percent = isKnown ? `${Math.floor((100 * done) / total)}% · ` : "";
  document.title = `${percent}${byId("name").textContent} · vdenoise tune`;
}
