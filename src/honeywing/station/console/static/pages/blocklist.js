import { link } from "../address.js";
import { getPage } from "../api.js";
import { h } from "../dom.js";
import { count, duration, stamp } from "../format.js";
import { empty, filterForm, input, listing, sourceLink, table, when } from "../widgets.js";

const COLUMNS = [
  ["Source", ({ source }) => sourceLink(source), "lead"],
  ["Expires", ({ expires }) => when(expires), "tight"],
  ["At (UTC)", ({ expires }) => stamp(expires), "tight"],
];

export const blockList = {
  title: "Block list",
  about: "Sources that several drones have reported. Follow one to its visits.",
  tools: () => h("a.button", { href: link("export", { format: "blocklist" }) }, "Export…"),
  filters: (route) => filterForm(route, input("Address", "search", route.params.search, { type: "search" })),
  load: ({ params, cursor }) => getPage("blocklist", { ...params, cursor }),

  view: (page, route, { block_after, block_for }) => [
    h("p.note", {}, `A source is listed while at least ${count(block_after, "active drone")} saw it over TCP in the `
      + `last ${duration(block_for)}. The allow list, muted signatures and imported logs never count.`),
    listing(page, route,
      (entries) => table("Blocked sources", COLUMNS, entries, ({ source }) => source),
      empty("No source is blocked", "None has been reported by enough drones.")),
  ],
};
