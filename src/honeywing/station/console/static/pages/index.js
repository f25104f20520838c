// A page has a `title`, a line `about` it, `load(route)` and `view(data, route, summary)`; and perhaps `tools` beside
// its title, and `filters` that stay in place while it loads.

import { empty } from "../widgets.js";
import { blockList } from "./blocklist.js";
import { exporting } from "./export.js";
import { fleet } from "./fleet.js";
import { ledger } from "./ledger.js";
import { overview } from "./overview.js";
import { signature, signatures } from "./signatures.js";
import { transcript } from "./transcript.js";
import { visits } from "./visits.js";

export const SECTIONS = { overview, fleet, visits, signatures, blocklist: blockList, ledger, export: exporting };
const DETAILS = { visits: transcript, signatures: signature };

const missing = {
  title: "No such page",
  load: () => ({}),
  view: () => empty("This address leads nowhere", "Choose a page from the menu."),
};

export function pageFor({ name, id }) {
  const pages = id ? DETAILS : SECTIONS;
  return Object.hasOwn(pages, name) ? pages[name] : missing;
}
