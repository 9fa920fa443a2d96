// Small views that several pages use.
import { h } from './dom.js';
import { capital } from './format.js';

/** Each tone has a shape of its own, for those who cannot tell the colours apart. */
const ICONS = {
  good: 'M3 8.5l3.5 3.5L13 4.5', warn: 'M8 3v6M8 12.5v.5', bad: 'M4 4l8 8M12 4l-8 8',
  idle: 'M8 4a4 4 0 0 0 0 8a4 4 0 0 0 0-8', up: 'M4 10l4-4 4 4', down: 'M4 6l4 4 4-4',
};

/** @param {keyof ICONS} name */
export function icon(name) {
  return h('svg.icon', { viewBox: '0 0 16 16', 'aria-hidden': 'true' }, h('path', { d: ICONS[name] }));
}

/** @param {Health} health */
export function badge({ tone, label }) {
  return h(`span.badge.${tone}`, null, icon(tone), label);
}

/** @param {Health} health */
export function cause(health) {
  return health.cause && h(`p.cause.${health.tone}`, null, capital(health.cause));
}

/**
 * @param {Health['tone']} tone
 * @param {string} title
 * @param {Content[]} content
 */
export function banner(tone, title, ...content) {
  return h(`div.banner.${tone}`, null,
    h('span.mark', null, icon(tone)), h('div', null, h('strong', null, title), ...content));
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {Record<string, unknown>} attributes
 */
export function button(label, onclick, attributes = {}) {
  return h('button', { type: 'button', key: label, onclick, ...attributes }, label);
}

/** @param {keyof ICONS} name @param {string} label @param {() => unknown} onclick @param {boolean} [inert] */
export function iconButton(name, label, onclick, inert) {
  // Unlike a disabled button, this one keeps the focus when it has nothing more to do.
  return h('button.square', {
    type: 'button', key: name, 'aria-label': label, title: label, 'aria-disabled': inert && 'true',
    onclick: () => inert || onclick(),
  }, icon(name));
}

/** @param {string} title @param {Content[]} actions */
export function heading(title, ...actions) {
  return h('div.heading', null, h('h2', null, title), ...actions);
}

/** @param {string} look a class @param {[string, Content][]} items */
export function figures(look, items) {
  return h(`dl.${look}`, null, items.map(([name, value]) => h('div', null, h('dt', null, name), h('dd', null, value))));
}

/** @param {string[]} columns @param {View[]} rows @param {Record<string, unknown>} attributes */
export function table(columns, rows, attributes = {}) {
  return h('div.table', attributes, h('table', null,
    h('thead', null, h('tr', null, columns.map((name) => h('th', { scope: 'col' }, name)))),
    h('tbody', null, rows)));
}

/** @param {string} text */
export const empty = (text) => h('p.empty', null, text);

/** @param {{error: string}} part one that has not loaded, or no longer does */
export function unavailable({ error }) {
  if (!error) return empty('Loading…');
  return banner('bad', 'Nothing can be saved until the file is repaired', h('p', null, capital(error)));
}
