// One unit's diagnostics.
import { h } from './dom.js';
import { ago, capital, count, millis, percent } from './format.js';
import { unitHealth, unitKey } from './health.js';
import { describeReply, describeRequest, exceptionName, spaced } from './pdu.js';
import { redraw } from './store.js';
import { badge, cause, figures } from './widgets.js';

/** The units whose frames are open. Those of the others are not drawn, as there can be a thousand units. */
const opened = new Set();

/** @param {Unit['latency']} latency @param {boolean} current whether the unit still answers */
function latencyPlot({ recent_ms: recent, min_ms: least, avg_ms: mean, max_ms: most }, current) {
  if (!recent.length) return h('div.latency', null, h('p.plot.hint', null, 'No replies yet'));
  const top = Math.max(50, ...recent);
  const text = `${millis(mean)}, from ${millis(least).replace(' ms', '')} to ${millis(most)}`;
  return h(current ? 'div.latency' : 'div.latency.past', null,
    h('svg.plot', { viewBox: '0 0 200 40', preserveAspectRatio: 'none', role: 'img', 'aria-label': 'Latency plot' },
      recent.map((ms, index) => {
        const height = Math.max(3, 40 * ms / top);
        const tone = ms < 50 ? 'good' : ms <= 200 ? 'warn' : 'bad';
        return h(`rect.${tone}`, { x: 201 - 10 * (recent.length - index), y: 40 - height, width: 8, height });
      })),
    h('p.hint', null, `Latency ${text}`));
}

/** @param {Frame} frame @param {number} now */
function frameView(frame, now) {
  return h(`li.${frame.success ? 'good' : 'bad'}`, null,
    h('p.hint', null, ago(frame.timestamp_ms, now)),
    h('p', null, '→ ', describeRequest(frame.request)), h('code', null, spaced(frame.request)),
    h('p.reply', null, '← ', capital(describeReply(frame))), h('code', null, spaced(frame.response)));
}

/** @param {string} key @param {Frame[]} frames @param {number} now */
function framesView(key, frames, now) {
  /** @param {{target: HTMLDetailsElement}} event */
  const ontoggle = ({ target }) => {
    if (target.open) opened.add(key);
    else opened.delete(key);
    redraw();
  };
  return h('details', { open: opened.has(key), ontoggle },
    h('summary', null, `Recent frames (${frames.length})`),
    opened.has(key) && h('ol.frames', { hold: true, tabindex: 0, 'aria-label': 'Frames, newest first' },
      frames.map((frame) => frameView(frame, now)).reverse()));
}

/** @param {Unit} unit @param {Line} line @param {number} now */
export function unitCard(unit, line, now) {
  const { counters, timestamps } = unit;
  const key = unitKey(unit, line);
  const health = unitHealth(unit, line);
  const name = `Unit ${unit.logical_unit_id}`;
  const notes = [
    unit.mapped ? `Device ID ${unit.physical_unit_id}` : 'Not mapped',
    line.links.length > 1 && unit.link,
    unit.failover_unit_id !== null && `fails over to unit ${unit.failover_unit_id}`,
  ];
  /** @type {[string, number][]} */
  const rare = [
    ['Unanswered in a row', counters.consecutive_errors],
    ['Sent to the stand-in', counters.failover_count],
    ['Stand-in failed too', counters.failed_failover_count],
    ['Malformed requests', counters.invalid_request_count],
  ];
  for (const [code, times] of Object.entries(unit.exception_codes)) rare.push([exceptionName(Number(code)), times]);
  for (const [kind, times] of Object.entries(unit.peer_errors ?? {})) {
    rare.push([`Peer: ${kind.replaceAll('_', ' ')}`, times]);
  }
  const id = `unit-${encodeURIComponent(key)}`;
  return h(`article.unit.${health.tone}`, { key, id, tabindex: -1, 'aria-label': name },
    h('header', null, h('h4', null, name), badge(health)),
    h('p.soft', null, notes.filter(Boolean).join(' · ')),
    cause(health),
    latencyPlot(unit.latency, health.tone === 'good' || health.tone === 'warn'),
    figures('figures', [
      ['Requests', count(counters.request_count)],
      ['Successes', count(counters.response_count)],
      ['Per second', unit.requests_per_second.toFixed(1)],
      ['Errors', count(counters.error_count)],
      ['Timeouts', count(counters.timeout_count)],
      ['Cache hits', percent(counters.cache_hit_count, counters.cache_hit_count + counters.cache_miss_count)],
      ['Last request', ago(timestamps.last_request_ms, now)],
      ['Last success', ago(timestamps.last_success_ms, now)],
      ['Last error', ago(timestamps.last_error_ms, now)],
    ]),
    figures('tally', rare.filter(([, times]) => times).map(([label, times]) => [label, count(times)])),
    !health.cause && unit.last_error && h('p.hint', null, `Last error: ${unit.last_error}`),
    framesView(key, unit.recent_frames, now));
}
