// The socket to the server. A message is JSON, or a binary one of JSON followed by RGBA pictures.

const listeners = new Map();
const socket = new WebSocket(new URL("socket", location.href.replace(/^http/, "ws")));
socket.binaryType = "arraybuffer";

export function listen(type, listener) {
  listeners.set(type, [...(listeners.get(type) ?? []), listener]);
}

export function send(type, fields = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ type, ...fields }));
}

/** Four bytes give the length of the JSON, whose `layers` name the pictures and their sizes. */
async function decode(data) {
  if (typeof data === "string") return JSON.parse(data);
  let offset = 4 + new DataView(data).getUint32(0);
  const message = JSON.parse(new TextDecoder().decode(data.slice(4, offset)));
  for (const [name, width, height] of message.layers) {
    const pixels = new Uint8ClampedArray(data, offset, 4 * width * height);
    message[name] = await createImageBitmap(new ImageData(pixels, width, height));
    offset += pixels.length;
  }
  return message;
}

// Pictures are decoded asynchronously, and messages have to be heard in their order.
let queue = Promise.resolve();
function deliver(data) {
  queue = queue
    .then(() => decode(data))
    .then((message) => listeners.get(message.type)?.forEach((listener) => listener(message)))
    .catch(reportError);
}

socket.onmessage = (event) => deliver(event.data);
socket.onclose = () => deliver('{"type": "closed"}');
