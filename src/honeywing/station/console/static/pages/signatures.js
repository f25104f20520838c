import { muteButton } from "../actions.js";
import { link } from "../address.js";
import { get, getPage } from "../api.js";
import { h } from "../dom.js";
import { count, number, stamp } from "../format.js";
import {
  badge, card, code, droneLink, empty, facts, filterForm, input, listing, muted, select, table, visitsLink, when,
} from "../widgets.js";
import { droneInput, withSensors } from "./sensors.js";

const SHOWN_TECHNIQUES = 3;
const MUTED = { "": "Any", false: "In force", true: "Muted" };

const COLUMNS = [
  ["Steps", stepsAndId, "lead fill"],
  ["ATT&CK (model-labelled)", someTechniques, "tight"],
  ["First sent by", (row) => [firstSender(row), h("small", {}, when(row.created))], "name"],
  ["Seen", seen, "tight"],
  ["Last seen", (row) => when(row.last_seen, "no visit kept"), "tight"],
  ["Actions", muteButton, "actions"],
];

export const signatures = {
  title: "Signatures",
  about: "Attacks that the whole fleet recognises. A muted one recognises nothing, blocks nobody and is not exported.",

  filters: (route) => filterForm(route,
    input("Search steps or ids", "search", route.params.search, { type: "search" }),
    droneInput(route.params.drone, "First sent by"),
    select("State", "muted", route.params.muted, MUTED)),

  load: ({ params, cursor }) => withSensors(getPage("signatures", { ...params, cursor })),

  view: (page, route) => listing(page, route,
    (rows) => table("Signatures", COLUMNS, rows, ({ id }) => id),
    empty("No signatures yet", "The station makes one from each attack that a drone delivers or that you import.")),
};

export const signature = {
  title: "Signature",
  about: "The steps of an attack, as the station publishes them to the fleet.",
  tools: (_route, _summary, data) => data && muteButton(data.row),
  load: ({ id }) => get(`signatures/${id}`),

  view: ({ row, steps, witnesses }) => [
    h("div.card", {}, facts({
      Id: code(row.id),
      State: row.muted ? badge("warn", "muted") : badge("good", "in force"),
      "First met over": h("bdi", {}, row.protocol),
      "First sent by": firstSender(row),
      "Made (UTC)": stamp(row.created),
      Seen: seen(row),
    })),
    stepsAndTechniques(steps, row.techniques),
    witnessCard(row, witnesses),
  ],
};

export function stepsAndTechniques(steps, techniques) {
  const step = (text) => h("li", {}, code(text));
  const technique = ({ id, name }) => h("li", {}, badge("", id), " ", name);
  return h("div.columns.uneven", {},
    card("Steps", muted("With what varies masked"), h("ol.steps", {}, steps.map(step))),
    card("MITRE ATT&CK", null,
      techniques.length ? h("ul.techniques", {}, techniques.map(technique)) : "No rule clearly fits these steps.",
      h("small", {}, "This mapping is model-labelled: no analyst has reviewed it.")));
}

function stepsAndId(row) {
  return [
    h("a.clipped", { href: link(`signatures/${row.id}`) }, code(row.preview)),
    h("small", {}, row.muted && [badge("warn", "muted"), " "], code(row.id), " · ", h("bdi", {}, row.protocol)),
  ];
}

function someTechniques({ techniques: list }) {
  const more = list.length - SHOWN_TECHNIQUES;
  const shown = list.slice(0, SHOWN_TECHNIQUES).map(({ id, name }) => h("abbr.badge", { title: name }, id));
  return list.length ? h("span.badges", {}, shown, more > 0 && muted(`+${more}`)) : muted("none clear");
}

const firstSender = ({ first_sent_by }) => (first_sent_by === null ? muted("an import") : droneLink(first_sent_by));

function seen({ id, visits, drones }) {
  return [visitsLink({ signature: id }, count(visits, "visit")), h("small", {}, `by ${count(drones, "drone")}`)];
}

function witnessCard({ id, drones }, witnesses) {
  const columns = [
    ["Drone", ({ drone }) => droneLink(drone), "lead"],
    ["Visits", ({ drone, visits }) => visitsLink({ signature: id, drone }, number(visits)), "number"],
    ["First seen (UTC)", (each) => stamp(each.first_seen), "tight"],
    ["Last seen (UTC)", (each) => stamp(each.last_seen), "tight"],
  ];
  const some = drones > witnesses.length && muted(`The first ${witnesses.length} of ${number(drones)}`);
  return h("section.card.flush", {},
    h("div.card-head", {}, h("h2", {}, "Who saw it"), some),
    witnesses.length
      ? table("Who saw it", columns, witnesses, ({ drone }) => drone)
      : empty("No visit is kept", "Its visits have grown into longer signatures, or are past the retention period."));
}
