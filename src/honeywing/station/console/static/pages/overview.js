import { inviteButton } from "../actions.js";
import { link } from "../address.js";
import { get } from "../api.js";
import { barChart, meter } from "../charts.js";
import { h } from "../dom.js";
import { count, duration, horizon, money, number, stamp } from "../format.js";
import { card, empty, signatureLink, sourceLink } from "../widgets.js";
import { ROUNDS, menuCard, spendCard } from "./rounds.js";
import { noVisits, visitTable } from "./visits.js";

const LATEST = 6;
const SPANS = { "10m": "10 min", "1h": "Hour", "24h": "Day", "7d": "Week", all: "All" };
const HOUR = 3600;

export const overview = {
  title: "Overview",
  about: "What the fleet's decoys have caught, and what sharing it has cost.",
  tools: (_, summary) => inviteButton(summary),

  async load({ params }) {
    const [activity, rounds, latest] = await Promise.all([
      get("activity", { span: params.span }),
      get("rounds", { limit: ROUNDS }),
      get("visits", { limit: LATEST, until: horizon() }), // or one dated in the future would stay on top
    ]);
    return { activity, rounds: rounds.items, latest: latest.items };
  },

  view: ({ activity, rounds, latest }, _, summary) => [
    tiles(summary),
    h("div.columns.uneven", {}, activityCard(activity), commonestCard(activity)),
    h("div.columns", {}, spendCard("Spend against budget", rounds), menuCard(rounds[0], summary)),
    h("section.card.flush", {},
      h("div.card-head", {}, h("h2", {}, "Latest visits"), h("a", { href: link("visits") }, "All visits")),
      latest.length ? visitTable(latest) : noVisits(summary)),
  ],
};

function tiles(summary) {
  const tile = (page, label, figure, note, tone) =>
    h("a.card.tile", { href: link(page) }, label, h("strong", {}, figure), h("small", { class: tone }, note));
  const warned = summary.warned > 0;
  return h("div.tiles", {},
    tile("fleet", "Drones", number(summary.drones), warned ? `${number(summary.warned)} with warnings` : "no warnings",
      warned && "warn"),
    tile("visits", "Visits", number(summary.visits), "stored"),
    tile("signatures", "Signatures", number(summary.signatures), "known to the fleet"),
    tile("blocklist", "Blocked", number(summary.blocked), "sources"),
    tile("ledger", "Paid", money(summary.paid), "in all rounds"));
}

function activityCard({ span, width, bars }) {
  const spanLink = ([key, label]) =>
    h("a", { href: link("overview", { span: key }), "aria-current": key === span && "true" }, label);
  const spans = h("nav.segments", { "aria-label": "Period" }, Object.entries(SPANS).map(spanLink));
  const totals = bars.map((bar) => bar.signed + bar.other);
  const [total, peak] = [totals.reduce((a, b) => a + b), Math.max(...totals)];
  if (!total) return card("Attacks over time", spans, empty("No visits in this period", "Each one will show here."));
  const [from, to] = width * (bars.length - 1) <= 48 * HOUR ? [11, 16] : width < 24 * HOUR ? [5, 10] : [0, 10];
  return card("Attacks over time", spans, barChart({
    description: `${count(total, "visit")} since ${stamp(bars[0].start)} UTC, and at most ${number(peak)} in `
      + `${duration(width)}, from ${stamp(bars[totals.indexOf(peak)].start)}.`,
    yTitle: `Visits in ${duration(width)}`,
    xTitle: "Start (UTC)",
    series: ["first", "second"],
    legend: [["first", "With a signature"], ["second", "Scans and logins"]],
    bars: bars.map(({ start, signed, other }) => ({
      values: [signed, other],
      index: start / width,
      label: stamp(start).slice(from, to),
      tip: `${stamp(start)}: ${number(signed)} with a signature, ${number(other)} without`,
    })),
    data: [
      ["From (UTC)", "With a signature", "Without"],
      ...bars.map(({ start, signed, other }) => [stamp(start), number(signed), number(other)]),
    ],
  }));
}

function commonestCard({ signatures, sources }) {
  const ranking = (title, items, keyOf, label) => items.length > 0 && [
    h("h3", {}, title),
    h("ol.ranking", {}, items.map((item) =>
      h("li", { key: keyOf(item) },
        label(item), meter(item.visits / items[0].visits), h("span", {}, number(item.visits))))),
  ];
  return card("Most seen in this period", null,
    ranking("Signatures", signatures, ({ id }) => id, ({ id, preview }) => signatureLink(id, preview)),
    ranking("Sources", sources, ({ source }) => source, ({ source }) => sourceLink(source)),
    !signatures.length && !sources.length && empty("Nothing yet", "The commonest signatures and sources show here."));
}
