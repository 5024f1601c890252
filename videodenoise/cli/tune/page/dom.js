// What every part of the page needs of the document. Text is only ever set as text.

export const byId = (id) => document.getElementById(id);

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const themeColour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Set an input's value, unless the user is typing in it. */
export function showValue(input, value) {
  if (input !== document.activeElement) input.value = value;
}

/** Follow the pointer from a `pointerdown` until it is released. */
export function drag(down, onMove, onEnd = () => {}) {
  const target = down.currentTarget;
  const listening = new AbortController();
  const options = { signal: listening.signal };
  const end = () => {
    listening.abort();
    onEnd();
  };
  target.setPointerCapture(down.pointerId);
  target.addEventListener("pointermove", onMove, options);
  target.addEventListener("pointerup", end, options);
  target.addEventListener("pointercancel", end, options);
}

/** Keep one pixel of the canvas for each of the screen's. */
export function followSize(canvas, onResize) {
  const observer = new ResizeObserver(([{ contentRect, devicePixelContentBoxSize }]) => {
    const rounded = (side) => Math.round(side * devicePixelRatio);
    canvas.width = devicePixelContentBoxSize?.[0].inlineSize ?? rounded(contentRect.width);
    canvas.height = devicePixelContentBoxSize?.[0].blockSize ?? rounded(contentRect.height);
    onResize();
  });
  try {
    observer.observe(canvas, { box: "device-pixel-content-box" });
  } catch {
    observer.observe(canvas); // Safari has no such box
  }
}

/** Where a pointer event lies on a canvas, in its pixels. */
export function canvasPoint(canvas, event) {
  const box = canvas.getBoundingClientRect();
  const scale = canvas.width / box.width;
  return [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
}

/** A function that calls `draw` once before the next repaint, however often it is called. */
export function oncePerRepaint(draw) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      draw();
    });
  };
}
