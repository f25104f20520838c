// The one dialog, and the line that confirms an action.

import { h, render } from "./dom.js";

const TOAST_MS = 6000;

const dialog = document.getElementById("dialog");
const toastLine = document.getElementById("toast");
let toastTimer;

/** Open the dialog, or change what the open one holds. */
export function showDialog(title, ...content) {
  render(dialog, h("h2", { id: "dialog-title" }, title), content);
  if (!dialog.open) dialog.showModal();
}

export function closeDialog() {
  dialog.close();
  render(dialog); // it may hold an invitation
}

export function toast(...message) {
  render(toastLine, message.length > 0 && h("p", {}, message));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => render(toastLine), TOAST_MS);
}

export function clearOverlays() {
  closeDialog();
  toast();
}

dialog.addEventListener("close", () => dialog.open || render(dialog));
