import { link } from "../address.js";
import { getPage } from "../api.js";
import { h } from "../dom.js";
import { count, epoch, horizon, stamp } from "../format.js";
import {
  badge, code, droneLink, empty, filterForm, input, listing, muted, select, sourceLink, table, timeInputs,
} from "../widgets.js";
import { droneInput, withSensors } from "./sensors.js";

const PROTOCOLS = ["telnet", "ssh", "ftp", "at", "navdata", "config", "video", "discovery", "mavlink"];
const KINDS = {
  "": "Any",
  signed: "With a signature",
  recognised: "Recognised",
  whole: "With a transcript",
  sighting: "Sightings",
  imported: "Imported",
};

const COLUMNS = [
  ["Started (UTC)", (visit) => muted(stamp(visit.started)), "tight"],
  ["What it did", (visit) => h("a.clipped", { href: link(`visits/${visit.id}`) }, gist(visit)), "lead fill"],
  ["Kind", visitBadges, "tight"],
  ["Drone", (visit) => droneLink(visit.drone), "name"],
  ["Source", (visit) => sourceLink(visit.source), "name"],
  ["Protocol", (visit) => h("bdi", {}, visit.protocol), "word"],
];

export const visits = {
  title: "Visits",
  about: "Search looks at commands, steps, logins, files and addresses.",

  tools: ({ params: { drone, since, until } }) =>
    h("a.button", { href: link("export", { drone, since, until }) }, "Export…"),

  filters(route) {
    const { search, drone, source, protocol, kind, signature } = route.params;
    return filterForm(route,
      input("Search", "search", search, { type: "search" }),
      droneInput(drone),
      input("Source", "source", source),
      input("Protocol", "protocol", protocol, { options: PROTOCOLS }),
      select("Kind", "kind", kind, KINDS),
      timeInputs(route.params),
      input("Signature", "signature", signature));
  },

  load: ({ params, cursor }) =>
    withSensors(getPage("visits", { ...params, since: epoch(params.since), until: epoch(params.until), cursor })),

  view: (page, route, summary) => listing(page, route, visitTable, noVisits(summary)),
};

export const visitTable = (rows) => table("Visits", COLUMNS, rows, ({ id }) => id);

export function noVisits({ drones }) {
  const next = drones ? "Drones deliver them as their decoys are visited." : "Invite a drone to catch some.";
  return empty("No visits yet", `${next} You can also bring in the logs of Cowrie or OpenCanary:`,
    h("pre", {}, "honeywing import LOG --state DIR"));
}

export function visitBadges({ started, open, imported, sighting, recognised }) {
  const badges = [
    started > horizon() && badge("warn", "future date"),
    open && badge("bad", "open"),
    recognised && badge("good", "recognised"),
    imported ? badge("", "imported") : sighting ? badge("", "sighting") : badge("accent", "transcript"),
  ];
  return h("span.badges", {}, badges);
}

function gist({ preview, logins, files }) {
  if (preview.trim()) return code(preview);
  const events = [logins > 0 && count(logins, "login"), files > 0 && count(files, "file")].filter(Boolean);
  return muted(events.length ? `${events.join(", ")}, no commands` : "No commands");
}
