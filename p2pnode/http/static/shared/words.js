// Counts and times in words.

const UNITS = [["year", 365 * 86400], ["day", 86400], ["hour", 3600], ["minute", 60]];

export const counted = (count, noun, plural = `${noun}s`) =>
  `${count.toLocaleString("en")} ${count === 1 ? noun : plural}`;

export function span(seconds) {
  const [unit, length] = UNITS.find(([, length]) => seconds >= length) ?? ["second", 1];
  return counted(Math.floor(seconds / length), unit);
}

export const ago = (seconds) =>
  Math.abs(seconds) < 60 ? "just now" : `${span(Math.abs(seconds))} ${seconds > 0 ? "ago" : "ahead"}`;

export const dotted = (...parts) => parts.flat().filter(Boolean).join(" · ");

// Only a plain word: a URL, a file's name or "qBittorrent" keeps its case.
export const capitalised = (text) => text.replace(/^[a-z](?=[a-z]*[,:.]?( |$))/, (first) => first.toUpperCase());
