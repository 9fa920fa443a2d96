// What a link's card says of merged reads, and of a line that it only listens on.
import { h } from './dom.js';
import { count, millis, plural } from './format.js';
import { placeOf } from './pdu.js';
import { table } from './widgets.js';

const MOST_SPANS = 50;

/** @param {Line} line @returns {[string, string][]} */
export function lineFigures({ heard, merging, load, connection_stats: stats }) {
  if (heard) return [['Requests heard', count(heard.requests)], ['Replies heard', count(heard.replies)]];
  /** @type {[string, string][]} */
  const saved = merging.enabled ? [['Reads saved', count(merging.reads_saved)]] : [];
  return [['Sent', count(stats.total_requests)], ['Replies', count(stats.total_responses)],
    ['Cut off', count(stats.connection_drop_count)], ...saved, ['Load', `${Math.round(100 * load)}%`]];
}

/** @param {Line} line */
export function mergingNote({ merging, connection_stats: stats }) {
  if (merging.enabled) {
    return merging.failed_merges > 0 && h('p.hint', null,
      `${plural(merging.failed_merges, 'merged read')} failed, and went out singly. ` +
      'If the device takes only short reads, edit the link and give its limit as Merge span.');
  }
  const helps = merging.mergeable_reads >= 20 && merging.mergeable_reads >= stats.total_requests / 5;
  return helps && h('p.merge-advice', null,
    `${plural(merging.mergeable_reads, 'read')} came right behind a neighbour. ` +
    'To fetch those together, edit the link under Topology, turn on Merge reads, and map its units.');
}

/** @param {Line} line */
export function heardView({ heard }) {
  if (!heard) return null;
  const spans = [...heard.spans].sort((a, b) => a.unit - b.unit || a.function - b.function || a.address - b.address);
  const notes = ['It only listens', heard.noise_bytes && `${plural(heard.noise_bytes, 'byte')} of noise`,
    heard.doubtful_replies && `${count(heard.doubtful_replies)} of the replies not taken`,
    spans.length > MOST_SPANS && `the first ${MOST_SPANS} of ${plural(spans.length, 'span')}`];
  const rows = spans.slice(0, MOST_SPANS).map((span) => h('tr', null,
    h('td', null, span.unit), h('td', null, placeOf(span.function, span.address, span.count)),
    h('td', null, span.fresh ? `${millis(span.age_ms)} ago` : 'Too long ago')));
  return h('div.heard', null, h('p.soft', null, notes.filter(Boolean).join(' · ')),
    rows.length > 0 && table(['Unit', 'Addresses', 'Heard'], rows, { class: 'table' }));
}
