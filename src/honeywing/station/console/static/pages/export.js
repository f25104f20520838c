import { getFile } from "../api.js";
import { h } from "../dom.js";
import { epoch, sentence, size } from "../format.js";
import { closeDialog, showDialog, toast } from "../overlays.js";
import { button, submitted, timeInputs } from "../widgets.js";
import { droneInput, withSensors } from "./sensors.js";

const KEEP_FILE_MS = 60_000; // for the browser to start saving it

const FORMATS = {
  Visits: [
    ["cowrie", "Cowrie JSON", "One event a line, for log tools"],
    ["csv", "CSV", "One visit a row, safe in a spreadsheet"],
  ],
  "Signatures that are not muted": [
    ["stix", "STIX 2.1", "A bundle of indicators"],
    ["misp", "MISP", "Events, as one document"],
    ["sigma", "Sigma", "Detection rules"],
  ],
  "Block list": [
    ["blocklist", "Plain list", "One address a line"],
    ["nftables", "nftables", "Sets whose entries expire"],
  ],
};

export const exporting = {
  title: "Export",
  about: "Pass what the fleet knows to the tools that you already use.",
  load: () => withSensors({}),

  view: (_, { params }) =>
    h("form.card.export", { onsubmit: submitted(download) },
      Object.entries(FORMATS).map(([title, formats]) =>
        h("fieldset", {}, h("legend", {}, title), formats.map((format) => choice(format, params.format)))),
      h("fieldset", {}, h("legend", {}, "Filters"), droneInput(params.drone), timeInputs(params)),
      h("p.muted", {}, "With a filter, signatures and blocked sources are those of the visits that it chooses."),
      h("button.primary", {}, "Download")),
};

function choice([value, name, about], chosen = "cowrie") {
  return h("label.choice", {},
    h("input", { type: "radio", name: "format", value, checked: value === chosen }),
    h("span", {}, h("strong", {}, name), h("small", {}, about)));
}

async function download({ format, drone, since, until }) {
  const stop = new AbortController();
  const progress = (bytes) =>
    showDialog("Exporting", h("p", {}, `${size(bytes)} so far.`), h("div.buttons", {}, button("Cancel", closeDialog)));
  progress(0);
  const dialog = document.getElementById("dialog");
  dialog.addEventListener("close", () => stop.abort(), { once: true });
  try {
    const filters = { drone, since: epoch(since), until: epoch(until) };
    const file = await getFile(`exports/${format}`, filters, stop.signal, (bytes) => dialog.open && progress(bytes));
    closeDialog();
    save(file);
  } catch (failure) {
    if (stop.signal.aborted) return;
    showDialog("The export failed",
      h("p", { role: "alert" }, sentence(failure.message), " Nothing was saved."),
      h("div.buttons", {}, button("Close", closeDialog)));
  }
}

function save(file) {
  const anchor = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: file.name });
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), KEEP_FILE_MS);
  toast(`Exported ${file.name}: ${file.size ? size(file.size) : "it is empty, as nothing matches"}.`);
}
