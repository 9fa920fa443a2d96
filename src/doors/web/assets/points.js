// The Points page: the devices, the values of their points, and the read plan.
import { h } from './dom.js';
import { fields, Form } from './form.js';
import { ago, capital, millis, percent, plural, withUnit } from './format.js';
import { FAILSAFE_STATES } from './health.js';
import { Pager } from './pager.js';
import { placeOf } from './pdu.js';
import { writePoint } from './point-dialog.js';
import { planView } from './read-plan.js';
import { canEdit, isLive, points, state } from './store.js';
import { badge, banner, button, empty, heading, table } from './widgets.js';

/** @type {Record<string, Health['tone']>} */
const TONES = { good: 'good', offline: 'bad', refused: 'bad', invalid: 'warn', mismatch: 'warn' };

/** @type {Record<string, (point: Point) => boolean>} */
const FILTERS = {
  'All': () => true,
  'Not good': ({ quality, poll }) => quality !== 'good' && (poll || quality !== 'unknown'),
  'Writable': ({ writable }) => writable,
};

const form = new Form('points', { show: 'All' });
const pager = new Pager('points', 50);
let lastFilter = '';

/** @param {Device} device @param {boolean} live */
function deviceCard({ name, online, ...device }, live) {
  /** @type {Health} */
  let health = online ? { tone: 'good', label: 'Online' } : { tone: 'bad', label: 'Offline' };
  const standIn = [device.source !== device.unit && `stand-in unit ${device.source}`,
    device.peer_source !== null && `the peer's stand-in ${device.peer_source}`].filter(Boolean).join(', from ');
  if (online && standIn) health = { tone: 'warn', label: 'On stand-in' };
  if (!live || online === null) health = { tone: 'idle', label: 'Unknown' };
  return h(`article.card.node.${health.tone}`, { key: name, 'aria-label': name },
    h('header', null, h('h3', null, name), badge(health)),
    h('p.soft', null, [`${device.manufacturer} ${device.model}`.trim(), `Unit ${device.unit}`,
      plural(device.points.length, 'point')].filter(Boolean).join(' · ')),
    device.sunspec && h('p.soft', null, device.sunspec.models.length
      ? `SunSpec models ${device.sunspec.models.map(({ id }) => id).join(', ')}` : 'Looking for its SunSpec models'),
    live && device.sunspec?.problem && h('p', null, `${capital(device.sunspec.problem)}.`),
    live && online && standIn && h('p', null, `All values come from ${standIn}.`),
    h('p.soft', null, `Delay ${millis(device.update_delay_ms)} · ${percent(device.fail_rate, 1)} of polls fail`));
}

/**
 * Where its value comes from.
 * @param {Point} point
 */
function originOf(point) {
  const { address, quantity, second_address: second, bits, scale_from: factor } = point;
  if (point.function === null || address === null) return `= ${point.compute}`;
  const place = placeOf(point.function, address, second === undefined ? quantity : 1);
  return [second === undefined ? place : `${place} and ${second}`, bits && `bits ${bits}`,
    factor && `factor ${factor}`].filter(Boolean).join(', ');
}

/** @param {Point} point */
function valueOf({ value, unit, precision: digits }) {
  if (value === null) return '–';
  if (digits === undefined || !/^-?\d/.test(value) || Number.isNaN(Number(value))) return withUnit(value, unit);
  // Given as text, a 64-bit integer keeps every digit.
  const format = new Intl.NumberFormat('en',
    { minimumFractionDigits: digits, maximumFractionDigits: digits, useGrouping: false });
  return withUnit(format.format(/** @type {any} */ (value)).replace(/^-(?=[0.]+$)/, ''), unit);
}

/** @param {NonNullable<Point['failsafe']>} failsafe @param {string} unit @param {boolean} live */
function failsafeNote({ value, after_ms: after, state: stage, detail }, unit, live) {
  const { tone, label } = FAILSAFE_STATES[stage];
  const time = after % 1000 ? millis(after) : `${after / 1000} s`;
  const shown = badge(live ? { tone, label: `Failsafe ${label.toLowerCase()}` } : { tone: 'idle', label: 'Failsafe' });
  return [h('p', null, shown),
    h('p.hint', null, `${withUnit(value, unit)} after ${time} without a write`),
    live && detail && h('p.hint', null, capital(detail))];
}

/** @param {string} device @param {Point} point @param {number} now @param {boolean} live */
function pointRow(device, point, now, live) {
  const name = `${device}/${point.name}`;
  const quality = live ? point.quality : 'unknown';
  const label = point.poll || quality !== 'unknown' ? capital(quality) : 'Not polled';
  return h('tr', { key: name, 'aria-label': name },
    h('th', { scope: 'row' }, point.label ?? name,
      h('p.hint', null, point.label && `${name} · `, originOf(point))),
    h('td', null, h(quality === 'good' ? 'strong.value' : 'span.value.soft', null, valueOf(point)),
      point.value !== null && quality !== 'good' && h('p.hint', null, `Read ${ago(point.updated_ms, now)}`)),
    h('td', null, badge({ tone: TONES[quality] ?? 'idle', label }),
      live && point.detail && h('p.hint', null, capital(point.detail)),
      point.failsafe && failsafeNote(point.failsafe, point.unit, live)),
    h('td', null, point.writable && !state.session?.read_only && button('Set', () => writePoint(device, point),
      { class: 'small', disabled: !canEdit(), 'aria-label': `Set ${name}` })));
}

/** @param {Device[]} devices @param {number} now @param {boolean} live */
function valuesView(devices, now, live) {
  const filter = JSON.stringify(form.values);
  if (filter !== lastFilter) pager.first = 0;
  lastFilter = filter;
  const words = form.text('search').toLowerCase().split(/\s+/);
  const chosen = form.text('device');
  const found = devices.filter(({ name }) => !chosen || name === chosen).flatMap((device) => device.points
    .filter(FILTERS[form.text('show')])
    .filter(({ name, label = '' }) =>
      words.every((word) => `${device.name}/${name} ${label}`.toLowerCase().includes(word)))
    .map((point) => ({ device: device.name, point })));
  const [page, controls] = pager.show(found);
  const rows = page.map(({ device, point }) => pointRow(device, point, now, live));
  return h('section.values.list', null,
    heading(plural(found.length, 'point'), controls),
    fields(
      form.input('search', 'Search', { placeholder: 'Part of a name' }),
      form.select('show', 'Show', Object.keys(FILTERS)),
      (devices.length > 1 || chosen) &&
        form.select('device', 'Device', [['', 'All'], ...devices.map(({ name }) => name)])),
    page.length
      ? table(['Point', 'Value', 'Quality', 'Action'], rows, { class: 'table card rows' })
      : empty('No point matches.'));
}

export function pointsPage() {
  const { data, error } = points;
  if (error) return banner('bad', 'The points cannot be shown', h('p', null, capital(error)));
  if (!data) return empty('Loading…');
  const { devices, plan } = data;
  if (!devices.length) return empty('No points yet. Add a device section to the configuration file, and reload.');
  // A long list is costly for the gateway to write out.
  points.period = Math.ceil(devices.reduce((sum, device) => sum + device.points.length, 1) / 2048);
  const now = Math.max(data.now_ms, state.diagnostics?.now_ms ?? 0);
  const live = isLive() && now - data.now_ms < 2000 * points.period + 5000;
  return [
    h('section', null, heading('Devices'), h('div.doors', null, devices.map((device) => deviceCard(device, live)))),
    valuesView(devices, now, live),
    planView(plan),
  ];
}
