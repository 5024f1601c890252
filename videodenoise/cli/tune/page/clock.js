// Times, in seconds from the first frame.

/** Rounded down, so that a frame's time still names that frame when it is typed as an option. */
export const wholeMilliseconds = (seconds) => Math.floor(seconds * 1000 + 1e-6) / 1000;

export function clockText(seconds, decimals = 3) {
  const rounded = wholeMilliseconds(seconds);
  const [hours, minutes] = [Math.floor(rounded / 3600), Math.floor(rounded / 60) % 60];
  const rest = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  return hours ? `${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${minutes}:${rest}`;
}

/** Seconds from 90, 1:30 or 0:01:30.5, or null. */
export function parseClock(typed) {
  const text = typed.trim().replace(",", ".");
  if (!/^(\d+:){0,2}(\d+\.?\d*|\.\d+)$/.test(text)) return null;
  return text.split(":").reduce((seconds, part) => 60 * seconds + Number(part), 0);
}
