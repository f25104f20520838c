// What an operator can change.

import { post } from "./api.js";
import { h } from "./dom.js";
import { sentence, stamp } from "./format.js";
import { closeDialog, showDialog, toast } from "./overlays.js";
import { button, input, submitted } from "./widgets.js";

const MAX_NAME_CHARS = 64;
const STATUS_DONE = { active: "Resumed", suspended: "Suspended", revoked: "Revoked" };

async function act(path, body, ...done) {
  try {
    await post(path, body);
    toast(done);
  } catch (failure) {
    toast(h("strong", {}, failure.status ? "Not done. " : "Perhaps not done. "), sentence(failure.message));
  }
  dispatchEvent(new Event("changed"));
}

export function setStatus(name, status) {
  return act("status", { name, status }, `${STATUS_DONE[status]} `, h("bdi", {}, name), ".");
}

export function muteButton({ id, muted }) {
  const verb = muted ? "Unmute" : "Mute";
  const mute = () => act("muting", { signature: id, muted: !muted }, `${verb}d ${id}. Drones hear of it next round.`);
  return button(verb, mute, { "aria-label": `${verb} ${id}` });
}

export function confirmRevoking(name) {
  const revoke = () => {
    closeDialog();
    setStatus(name, "revoked");
  };
  showDialog(["Revoke ", h("bdi", {}, name), "?"],
    h("p", {}, "Its secret stops working for good, and only a new invitation brings it back. Its visits and its "
      + "ledger stay. To stop it for a while, suspend it instead."),
    h("div.buttons", {}, button("Cancel", closeDialog), button("Revoke", revoke, { class: "danger" })));
}

export function inviteButton(summary) {
  return button("Invite a drone", () => inviteForm(summary.address), { class: "primary" });
}

function inviteForm(stationAddress, problem) {
  const invite = async ({ name, address, replace }) => {
    try {
      showInvitation(name, await post("invitations", { name: name.trim(), address, replace: Boolean(replace) }));
    } catch (failure) {
      inviteForm(stationAddress, sentence(failure.message));
    }
  };
  showDialog("Invite a drone",
    h("form", { onsubmit: submitted(invite) },
      input("Name", "name", "", { required: true, maxlength: MAX_NAME_CHARS }),
      input("Where the drone reaches this station", "address", stationAddress || ownAddress(), { required: true }),
      h("label.check", {}, h("input", { type: "checkbox", name: "replace" }), "Replace the drone that has this name"),
      h("p.problem", { role: "alert" }, problem),
      h("div.buttons", {}, button("Cancel", closeDialog), h("button.primary", {}, "Make invitation"))));
}

const ownAddress = () => `${location.hostname}:${location.port || 443}`;

function showInvitation(name, { invitation, expires }) {
  const command = `honeywing drone --state DIR --join ${invitation}`;
  const field = () => document.getElementById("invitation");
  const copy = async ({ target }) => {
    field().select();
    target.textContent = await navigator.clipboard.writeText(command).then(() => "Copied", () => "Press Ctrl+C");
  };
  showDialog(["Invitation for ", h("bdi", {}, name)],
    h("label.field", {}, "Run this on the drone, with a folder for its state",
      h("textarea", { id: "invitation", readonly: true, rows: 6 }, command)),
    h("p.muted", {}, `It is a secret, and is shown only now. It works once, until ${stamp(expires)} UTC.`),
    h("div.buttons", {}, button("Copy", copy), button("Done", closeDialog, { class: "primary" })));
  field().focus();
}
