"use strict";

// Browsers restore the controls on reload, so each is applied at once as well as on input.
function follow(id, apply) {
  const control = document.getElementById(id);
  if (control) {
    control.addEventListener("input", () => apply(control));
    apply(control);
  }
}

follow("slider", (slider) => {
  document.getElementById("wipe").style.setProperty("--split", `${slider.value}%`);
});

follow("zoom", (zoom) => {
  const pictures = document.getElementById("pictures");
  pictures.dataset.zoom = zoom.value;
  pictures.style.setProperty("--zoom", zoom.value);
});

follow("run", (run) => {
  for (const part of document.querySelectorAll("[data-run]")) {
    part.hidden = Number(part.dataset.run) !== run.selectedIndex;
  }
});
