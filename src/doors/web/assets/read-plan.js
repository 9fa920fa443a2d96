// The reads that poll the points, each with a button to try it.
import { advice } from './advice.js';
import { messageOf, post } from './api.js';
import { h } from './dom.js';
import { capital, count, plural } from './format.js';
import { Pager } from './pager.js';
import { list, placeOf } from './pdu.js';
import { redraw } from './store.js';
import { badge, button, heading, table } from './widgets.js';

const pager = new Pager('reads', 20);
const WAITING = h('p.soft', null, 'Waiting…');

/** What came of the last try of each read. @type {Map<string, Content>} */
const tried = new Map();

/** @param {string} key @param {PlannedRead} read */
async function attempt(key, read) {
  if (tried.get(key) === WAITING) return;
  tried.set(key, WAITING);
  redraw();
  const request = { unit: read.unit, function: read.function, address: read.address, count: read.count };
  const { ok, values, error, detail = '' } = await post('/api/test', request).then(({ data }) => data,
    (failure) => ({ error: messageOf(failure) }));
  const blocked = error === 'MESSAGE BLOCKED';
  const hint = blocked ? 'A try comes through the door http. Polls need no rule.' : advice(detail, false, false);
  tried.set(key, [
    badge(ok ? { tone: 'good', label: 'Answered' } : { tone: 'bad', label: blocked ? 'Refused by the rules' : error }),
    h('span.hint', null, ` ${new Date().toLocaleTimeString()}`),
    ok ? h('p', null, h('code', null, list(values))) : [detail, hint].map((text) => h('p.hint', null, capital(text))),
  ]);
  redraw();
}

/** @param {PlannedRead} read */
function readRow(read) {
  const place = `Unit ${read.unit}, ${placeOf(read.function, read.address, read.count)}`;
  const key = `${place} ${read.interval_ms}`;
  return h('tr', { key },
    h('th', { scope: 'row' }, place, h('p.hint', null, `Every ${count(read.interval_ms)} ms`,
      read.extra_reads > 0 && `, with ${read.extra_reads} more reads for factors or halves`)),
    h('td', null, plural(read.point_count, 'point'),
      h('p.hint', null, read.first, read.point_count > 1 && ` … ${read.last}`)),
    h('td', { 'aria-live': 'polite' }, tried.get(key)),
    h('td', null, button('Try', () => attempt(key, read), { class: 'small', 'aria-label': `Try ${place}` })));
}

/** @param {{link: string, share: number}} line */
function shareView({ link, share }) {
  const label = `${link}: ${Number((100 * share).toFixed(1))}% of the line${share > 1 ? ', so polls fall behind' : ''}`;
  return badge({ tone: share > 1 ? 'bad' : share > 0.7 ? 'warn' : 'good', label });
}

/** @param {Points['plan']} plan */
export function planView({ reads, lines }) {
  const [page, controls] = pager.show(reads);
  return h('section.plan.list', null,
    heading(`Read plan: ${plural(reads.length, 'read')}`, controls),
    h('div.chips', null, lines.map(shareView)),
    page.length > 0 &&
      table(['Read', 'Covers', 'Last try', 'Action'], page.map(readRow), { class: 'table card rows' }));
}
