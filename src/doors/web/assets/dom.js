// Views as plain objects, and bringing the document in line with them. Nodes are changed in place, so that a
// refresh keeps focus, selection and scrolling. A string only ever becomes a text node or an attribute's value.

const SVG_TAGS = new Set(['svg', 'path', 'rect', 'circle']);

/** @type {WeakMap<Node, View>} */
const shown = new WeakMap();

/**
 * Three attributes are special: `key` identifies an element among its siblings, `hold` leaves its content alone
 * while text in it is selected, and `manual` leaves its content to another call of render().
 * @param {string} selector such as 'p.note.soft'
 * @param {Record<string, unknown> | null} [attributes]
 * @param {Content[]} content
 * @returns {View}
 */
export function h(selector, attributes, ...content) {
  const [tag, ...classes] = selector.split('.');
  const children = content.flat(2).flatMap((child) => {
    if (typeof child === 'number') return [String(child)];
    return child ? [child] : [];
  });
  return { tag, attributes: { class: classes.join(' ') || null, ...attributes }, children };
}

/** @param {Element} element */
function hasSelection(element) {
  const selection = getSelection();
  return selection && !selection.isCollapsed && element.contains(selection.anchorNode);
}

/** @param {Element} element @param {View} view */
function update(element, view) {
  const before = shown.get(element)?.attributes ?? {};
  const { attributes } = view;
  shown.set(element, view);
  if (!attributes.manual && !(attributes.hold && hasSelection(element))) reconcile(element, view.children);
  for (const name of Object.keys({ ...before, ...attributes })) {
    const value = attributes[name];
    if (name === 'key' || name === 'hold' || name === 'manual') continue;
    if (name.startsWith('on') || name === 'value' || name === 'checked') {
      const stale = Reflect.get(element, name) !== value || name === 'value' && value !== before[name] &&
        view.tag === 'option';
      if (stale) Reflect.set(element, name, value ?? null);
    } else if (value !== before[name]) {
      if (value === false || value === null || value === undefined) element.removeAttribute(name);
      else element.setAttribute(name, value === true ? '' : String(value));
    }
  }
}

/**
 * Without a key, an element is known by its tag, its first class and its place among those alike.
 * @param {(View | string | undefined)[]} views
 */
function identities(views) {
  /** @type {Map<string, number>} */
  const seen = new Map();
  return views.map((view) => {
    const kind = typeof view === 'object'
      ? `${view.tag} ${view.attributes.key ?? String(view.attributes.class).split(' ')[0]}`
      : 'text';
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return `${kind} ${seen.get(kind)}`;
  });
}

/** @param {View | string} view */
function create(view) {
  if (typeof view === 'string') return document.createTextNode(view);
  return SVG_TAGS.has(view.tag)
    ? document.createElementNS('http://www.w3.org/2000/svg', view.tag)
    : document.createElement(view.tag);
}

/** @param {Element} parent @param {(View | string)[]} views */
function reconcile(parent, views) {
  const nodes = [...parent.childNodes];
  const old = new Map(identities(nodes.map((node) => shown.get(node))).map((id, index) => [id, nodes[index]]));
  const wanted = identities(views).map((id, index) => old.get(id) ?? create(views[index]));
  const kept = new Set(wanted);
  for (const node of nodes) if (!kept.has(node)) node.remove();
  let next = parent.firstChild;
  wanted.forEach((node, index) => {
    const view = views[index];
    if (typeof view !== 'string') update(/** @type {Element} */ (node), view);
    else if (node.nodeValue !== view) node.nodeValue = view;
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  });
}

/** @param {Element} parent @param {Content[]} content */
export function render(parent, ...content) {
  const focused = document.activeElement;
  reconcile(parent, h('div', null, ...content).children);
  // An element that moves among its siblings loses the focus.
  if (focused instanceof HTMLElement && document.activeElement !== focused) focused.focus({ preventScroll: true });
}

/** @param {string} selector of an element that is known to be there */
export function find(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}
