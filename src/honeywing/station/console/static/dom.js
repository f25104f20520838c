// Describing elements, and changing the page to match. Every string reaches the page through here, and only as text.

const SVG = "http://www.w3.org/2000/svg";
const TEXT_ONLY = new Set(["option", "textarea", "title", "text"]);

// All that is invisible or acts on its neighbours: controls, direction marks, and every space but the plain one.
const UNSEEN = /((?:(?! )[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}])+)/gu;
const SHORT_ESCAPES = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

const described = new WeakMap(); // for each node of the page, the description that it matches

function escape(character) {
  const code = character.codePointAt(0);
  const [prefix, digits] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
  return SHORT_ESCAPES[character] ?? `\\${prefix}${code.toString(16).padStart(digits, "0")}`;
}

/** A text with its unseen characters spelt out, as the command line spells them. */
export function printable(text) {
  return text.replace(UNSEEN, (run) => Array.from(run, escape).join(""));
}

/** Escapes are marked, so that a real control differs from a typed `\x1b`. */
function marked(text) {
  const pieces = text.split(UNSEEN);
  return pieces.map((piece, n) => (n % 2 ? h("span.escape", {}, printable(piece)) : piece)).filter(Boolean);
}

/**
 * Describe an element: `h("a.quiet", { href }, "text", child)`. Children that are null or false are left out.
 * `key` keeps a row's element as rows come and go, and `onclick` and the like are handlers.
 */
export function h(selector, props = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const text = TEXT_ONLY.has(tag) ? printable : marked;
  const { key, ...rest } = props;
  return {
    tag,
    key,
    props: { ...rest, class: [...classes, rest.class].filter(Boolean).join(" ") || null },
    children: children
      .flat(Infinity)
      .filter((child) => child != null && child !== false)
      .flatMap((child) => (typeof child === "object" ? child : text(String(child)))),
  };
}

/** Make `parent` hold these children. What has not changed is not touched, so focus, selection and typing survive. */
export function render(parent, ...children) {
  patchChildren(parent, h("div", {}, children).children);
}

/** Whether rendering these children would remove a row that holds any of `nodes`. */
export function wouldRemove(nodes, parent, ...children) {
  const keys = new Set(keysIn(h("div", {}, children)));
  return nodes.some((node) => {
    for (; node !== parent && parent.contains(node); node = node.parentNode) {
      const key = described.get(node)?.key;
      if (key !== undefined && !keys.has(key)) return true;
    }
    return false;
  });
}

function keysIn(description) {
  return description.tag ? [description.key, ...description.children.flatMap(keysIn)] : [];
}

/** A child is known by its key, or else by its kind and by how many of that kind come before it. */
function identities(descriptions) {
  const counts = new Map();
  return descriptions.map(({ tag = "#text", key }) => {
    const kind = `${tag} ${key ?? ""}`;
    counts.set(kind, (counts.get(kind) ?? 0) + 1);
    return `${counts.get(kind)} ${kind}`;
  });
}

function patchChildren(parent, children) {
  const nodes = [...parent.childNodes].filter((node) => described.has(node));
  const existing = new Map(identities(nodes.map((node) => described.get(node))).map((id, n) => [id, nodes[n]]));
  const wanted = identities(children).map((id, n) => existing.get(id) ?? create(parent, children[n]));
  const kept = new Set(wanted);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  let place = parent.firstChild;
  wanted.forEach((node, n) => {
    patch(node, children[n]);
    if (node === place) place = node.nextSibling;
    else insert(parent, node, place);
  });
}

/** Moving an element takes its focus, so that is given back. */
function insert(parent, node, place) {
  const focused = document.activeElement;
  parent.insertBefore(node, place);
  if (node.contains(focused)) focused.focus({ preventScroll: true });
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  const drawn = tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

function patch(node, description) {
  const before = described.get(node)?.props ?? {};
  described.set(node, description);
  if (!description.tag) {
    if (node.data !== description) node.data = description;
    return;
  }
  for (const name of Object.keys({ ...before, ...description.props })) {
    const value = description.props[name];
    if (value === before[name]) continue;
    if (name.startsWith("on")) node[name] = value ?? null;
    else if (value == null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value === true ? "" : printable(String(value)));
  }
  patchChildren(node, description.children);
}
