import { confirmRevoking, inviteButton, setStatus } from "../actions.js";
import { link } from "../address.js";
import { getPage } from "../api.js";
import { meter } from "../charts.js";
import { h } from "../dom.js";
import { count, money, number, percent } from "../format.js";
import { badge, button, droneLink, empty, filterForm, input, listing, muted, select, table, when } from "../widgets.js";

const STATUSES = { "": "Any", active: "Active", suspended: "Suspended", revoked: "Revoked" };
const SORTS = { "": "Warnings first", name: "Name", earned: "Most earned", corroborated: "Least seen by others" };
const TONES = { active: "good", suspended: "warn", revoked: "bad" };

const COLUMNS = [
  ["Drone", nameAndWarnings, "lead"],
  ["Status", ({ status }) => badge(TONES[status], status), "tight"],
  ["Last contact", lastContact, "tight"],
  ["Link", (drone) => drone.link ?? muted("none"), "tight"],
  ["Earned", earnings, "number"],
  ["New bytes", (drone) => number(drone.new_bytes), "number"],
  ["Seen by others", seenByOthers, "tight"],
  ["Actions", actions, "actions"],
];

export const fleet = {
  title: "Fleet",
  about: "A drone that earns much while others see few of its new bytes may be making its visits up.",
  tools: (_, summary) => inviteButton(summary),

  filters: (route) => filterForm(route,
    input("Name", "search", route.params.search, { type: "search" }),
    select("Status", "status", route.params.status, STATUSES),
    select("Order", "sort", route.params.sort, SORTS)),

  load: ({ params, cursor }) => getPage("drones", { sort: "warnings", ...params, cursor }),

  view: (page, route) => listing(page, route,
    (drones) => table("Drones", COLUMNS, drones, ({ name }) => name),
    empty("No drone has joined yet", "Invite one: you get a command to run on the drone, which then shows here.")),
};

function nameAndWarnings({ name, warnings }) {
  return [h("strong", {}, droneLink(name)), warnings.map((warning) => h("small.warn", {}, warning))];
}

function lastContact({ last_contact, waiting }) {
  return [when(last_contact), waiting > 0 && h("small", {}, `${count(waiting, "visit")} waiting`)];
}

function earnings({ name, earned, credit }) {
  return [
    h("a", { href: link("ledger", { drone: name }) }, money(earned)),
    credit > 0 && h("small", {}, `credit ${count(credit, "byte")}`),
  ];
}

function seenByOthers({ corroborated }) {
  return corroborated === null ? muted("nothing new") : h("span.share", {}, meter(corroborated), percent(corroborated));
}

function actions({ name, status }) {
  if (status === "revoked") return null;
  const [verb, next] = status === "active" ? ["Suspend", "suspended"] : ["Resume", "active"];
  return h("div.buttons", {},
    button(verb, () => setStatus(name, next), { "aria-label": `${verb} ${name}` }),
    button("Revoke", () => confirmRevoking(name), { "aria-label": `Revoke ${name}`, class: "risky" }));
}
