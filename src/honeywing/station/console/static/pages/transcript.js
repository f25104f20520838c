import { get } from "../api.js";
import { h } from "../dom.js";
import { count, duration, size, stamp } from "../format.js";
import { card, code, droneLink, facts, muted, signatureLink, sourceLink } from "../widgets.js";
import { stepsAndTechniques } from "./signatures.js";
import { visitBadges } from "./visits.js";

const TAB = 8;

export const transcript = {
  title: "Visit",
  about: "Control bytes and unseen characters are spelt out and highlighted.",
  load: ({ id }) => get(`visits/${id}`),

  view: (data) => [
    h("div.card", {}, summary(data)),
    data.row.sighting && sightingNote(data),
    card("Transcript", muted("Times in UTC"), events(data)),
    data.steps.length > 0 && stepsAndTechniques(data.steps, data.techniques),
  ],
};

function summary({ row, visit }) {
  const lasted = visit.ended === undefined ? null : duration(Math.max(0, visit.ended - visit.started));
  return facts({
    Drone: droneLink(row.drone),
    Source: [sourceLink(row.source), port(visit.src_port)],
    Service: [h("bdi", {}, row.protocol), muted(` over ${visit.transport ?? "tcp"}`)],
    Destination: (visit.dst_ip || visit.dst_port) && [code(visit.dst_ip), port(visit.dst_port)],
    "Started (UTC)": stamp(visit.started),
    Lasted: lasted ?? (row.open ? "still open" : "its end is not in the log"),
    Kind: visitBadges(row),
    Signature: row.signature && signatureLink(row.signature),
    "Recognised by": row.recognised && signatureLink(row.recognised),
    Id: code(visit.id),
  });
}

const port = (number) => Boolean(number) && muted(` port ${number}`);

function sightingNote({ steps }) {
  const sent = steps.length ? "its steps, and kept the commands in its own journal" : "only this note of it";
  return h("p.note", {},
    h("strong", {}, "This is a sighting. "), `The visit held nothing new, so the drone sent ${sent}.`);
}

function events({ row, visit }) {
  const { credentials = [], commands = [], files = [], dropped } = visit;
  const lines = [
    ...credentials.map((each) => [each.at, "login", login(each)]),
    ...commands.map((each) => [each.at, "typed", command(each)]),
    ...files.map((each) => [each.at, each.url ? "fetch" : "file", file(each)]),
  ].sort(([a], [b]) => a - b);
  const line = ([at, kind, content]) =>
    h("li", {}, h("time", {}, stamp(at).slice(-8)), h("span.kind", {}, kind), h("div", {}, content));
  return [
    h("ol.terminal", {},
      line([visit.started, "open", muted("connected")]),
      lines.map(line),
      visit.ended !== undefined && line([visit.ended, "close", muted("left")])),
    row.open && h("p.muted", {}, "The visit is still open. More shows here as the drone delivers it."),
    dropped && h("p.warn", {}, `The record's limits left out ${count(dropped, "event")}.`),
  ];
}

function login({ username, password, accepted }) {
  return [code(username), muted(" / "), code(password), muted(accepted ? " accepted" : " refused")];
}

/** Only the decoy's own answer is laid out in lines. A line break in a command is the visitor's, and is spelt out. */
function command({ text, output = "" }) {
  const lines = output ? output.replace(/\r?\n$/, "").split(/\r?\n/) : [];
  return [h("code.typed", {}, text), lines.map((line) => h("samp", {}, withoutTabs(line)))];
}

const withoutTabs = (line) => line.replace(/([^\t]*)\t/g, (_, cell) => cell + " ".repeat(TAB - (cell.length % TAB)));

function file({ name, url, sha256, size: bytes }) {
  const parts = { "": name, "from ": url, "SHA-256 ": sha256 };
  const given = Object.entries(parts).filter(([, value]) => value);
  return [given.map(([label, value]) => h("div", {}, muted(label), code(value))), bytes && muted(size(bytes))];
}
