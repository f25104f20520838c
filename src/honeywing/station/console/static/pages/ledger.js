import { link } from "../address.js";
import { getPage } from "../api.js";
import { h } from "../dom.js";
import { money, number, stamp } from "../format.js";
import { empty, filterForm, input, listing, muted, select, table } from "../widgets.js";
import { ROUNDS, spendCard } from "./rounds.js";
import { droneInput, withSensors } from "./sensors.js";

const PAID = { "": "Any", true: "Paid", false: "Unpaid" };

const COLUMNS = [
  ["Time (UTC)", ({ time }) => muted(stamp(time)), "tight"],
  ["Round", ({ round }) => h("a", { href: link("ledger", { round }) }, number(round)), "number"],
  ["Drone", ({ drone }) => h("a", { href: link("ledger", { drone }) }, h("bdi", {}, drone)), "name"],
  ["New bytes", (entry) => number(entry.new_bytes), "number"],
  ["Reward", ({ reward }) => (reward ? h("strong", {}, money(reward)) : muted(money(0))), "number"],
  ["Reason", ({ reason }) => reason, "prose"],
];

export const ledger = {
  title: "Ledger",
  about: "Every upload: what the station counted, what it paid, and why.",

  filters: (route) => filterForm(route,
    droneInput(route.params.drone),
    input("Round", "round", route.params.round, { type: "number", min: 0 }),
    select("Reward", "paid", route.params.paid, PAID)),

  async load({ params, cursor }) {
    const whole = !cursor && !Object.keys(params).length;
    const [page, rounds] = await Promise.all([
      withSensors(getPage("ledger", { ...params, cursor })),
      whole ? getPage("rounds", { paid: true, limit: ROUNDS }) : { items: [] },
    ]);
    return { page, rounds: rounds.items };
  },

  view: ({ page, rounds }, route) => [
    rounds.length > 0 && spendCard("The latest rounds that paid", rounds),
    listing(page, route,
      (entries) => table("Ledger", COLUMNS, entries, ({ drone, upload }) => `${upload} ${drone}`),
      empty("The ledger is empty", "It gets an entry whenever a drone uploads, whether or not it is paid.")),
  ],
};
