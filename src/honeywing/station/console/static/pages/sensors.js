// The field that names a drone, with the names that the station knows as suggestions.

import { get } from "../api.js";
import { printable } from "../dom.js";
import { input } from "../widgets.js";

const FRESH_MS = 30_000;

let names = [];
let loaded = -Infinity;

/** Load a page's data, and the names too if they are old. */
export async function withSensors(loading) {
  const data = await loading;
  if (performance.now() - loaded > FRESH_MS) {
    names = (await get("sensors")).filter((name) => name === printable(name));
    loaded = performance.now();
  }
  return data;
}

export const droneInput = (value, label = "Drone") => input(label, "drone", value, { options: names });
