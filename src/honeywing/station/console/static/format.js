// Numbers and times as the console writes them. Times are in UTC, by the station's clock.

const UNITS = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
const WHOLE = new Intl.NumberFormat("en");
const MONEY = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

let stationAhead = 0; // seconds

export const setStationTime = (seconds) => (stationAhead = seconds - Date.now() / 1000);
export const now = () => Date.now() / 1000 + stationAhead;

/** A visit dated later than this is dated wrongly, whatever a drone's clock may drift. */
export const horizon = () => Math.ceil(now() / 60) * 60 + 60;

export const number = (value) => WHOLE.format(value);
export const money = (value) => MONEY.format(value);
export const short = (value) => SHORT.format(value);
export const percent = (share) => `${Math.round(100 * share)}%`;
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;

export function size(bytes) {
  if (bytes < 1000) return count(bytes, "byte");
  return bytes < 1e6 ? `${(bytes / 1e3).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** Such as "2026-12-21 11:55:44". */
export function stamp(seconds) {
  return new Date(seconds * 1000).toJSON()?.slice(0, -5).replace("T", " ") ?? "unknown";
}

export function duration(seconds) {
  const [length, unit] = UNITS.find(([length]) => seconds >= 2 * length) ?? UNITS.at(-1);
  return `${number(Math.round(seconds / length))} ${unit}`;
}

export function ago(seconds) {
  const age = now() - seconds;
  if (Math.abs(age) < 2) return "just now";
  return age > 0 ? `${duration(age)} ago` : `in ${duration(-age)}`;
}

/** The value of a date-and-time field, as seconds since the epoch. */
export const epoch = (text) => (text ? Date.parse(`${text}Z`) / 1000 : null);
