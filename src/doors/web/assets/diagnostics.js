// The Diagnostics page: totals, listeners, and a card for each link with those of its units.
import { h } from './dom.js';
import { count, isSerial, percent, plural, shorten, TRANSPORTS } from './format.js';
import {
  brokerHealth, bufferHealth, callerOf, failsafeHealth, lineHealth, lineName, listenerHealth, peerHealth,
} from './health.js';
import { heardView, lineFigures, mergingNote } from './line-notes.js';
import { state } from './store.js';
import { summary } from './summary.js';
import { unitCard } from './unit-card.js';
import { badge, cause, empty, figures, heading } from './widgets.js';

/** @param {Totals} totals */
function totalsView(totals) {
  return figures('totals', [
    ['Requests', count(totals.request_count)],
    ['Successes', count(totals.response_count)],
    ['Errors', count(totals.error_count)],
    ['Timeouts', count(totals.timeout_count)],
    ['Cache hit rate', percent(totals.cache_hit_count, totals.cache_hit_count + totals.cache_miss_count)],
  ]);
}

/** @param {string} name @param {string} note @param {Health} health */
function doorCard(name, note, health) {
  return h(`article.card.node.${health.tone}`, { key: name, 'aria-label': name },
    h('header', null, h('h3', null, name), badge(health)), h('p.soft', null, note), cause(health));
}

/** @param {NonNullable<Diagnostics['mqtt']>} mqtt */
function brokerCards(mqtt) {
  const { buffer, refused_count: refused, dropped_count: dropped } = mqtt;
  const note = [mqtt.broker, refused && `${plural(refused, 'message')} refused`,
    dropped && `${plural(dropped, 'message')} dropped`].filter(Boolean).join(' · ');
  const cards = [doorCard('MQTT', note, brokerHealth(mqtt))];
  if (!buffer) return cards;
  const counts = [`${plural(buffer.waiting, 'state')} waiting`, `${count(buffer.sent)} sent`,
    `${count(buffer.dropped)} dropped`, `${count(Math.ceil(buffer.bytes / 1024))} KiB`];
  return [...cards, doorCard('Outage buffer', counts.join(' · '), bufferHealth(buffer))];
}

/** @param {Line} line @param {number} now */
function lineCard(line, now) {
  const health = lineHealth(line, line.slaves);
  const place = line.links.length ? shorten(line.name) : 'Named in MQTT requests';
  return h(line.slaves.length > 1 ? 'section.card.line.shared' : 'section.card.line',
    { key: line.name, 'aria-label': lineName(line) },
    h('header', null,
      h('div', null, h('div.title', null, h('h3', null, lineName(line)), badge(health)),
        h('p.soft', null, `${place} · ${TRANSPORTS[line.transport]}${callerOf(line)}`)),
      figures('figures', lineFigures(line))),
    cause(health),
    mergingNote(line),
    heardView(line),
    line.slaves.length
      ? h('div.units', null, line.slaves.map((unit) => unitCard(unit, line, now)))
      : empty('No unit is mapped here, and none has been asked for.'));
}

export function diagnosticsPage() {
  if (!state.diagnostics) return empty('Loading…');
  const { enabled, diagnostics_enabled: watched, totals, masters, mqtt, connections, now_ms: now } = state.diagnostics;
  if (!enabled) return summary();
  const lines = [...connections].sort((a, b) => lineName(a).localeCompare(lineName(b)));
  const doors = masters.map((master) => doorCard(master.listener,
    master.name + (isSerial(master.type) ? '' : ` · ${plural(master.clients, 'master')}`) +
      (master.ignored ? ` · ${plural(master.ignored, 'datagram')} ignored` : ''), listenerHealth(master)));
  if (mqtt) doors.push(...brokerCards(mqtt));
  const { failsafes = [] } = state.diagnostics;
  for (const { name, request_count: requests } of state.diagnostics.peers) {
    doors.push(doorCard(name, `Peer · ${plural(requests, 'request')}`, peerHealth(name)));
  }
  return [
    summary(),
    watched && totalsView(totals),
    h('section.listeners', null, heading('Listeners'), doors.length ? h('div.doors', null, doors) : empty('None.')),
    failsafes.length > 0 && h('section.failsafes', null, heading('Failsafes'),
      h('div.doors', null, failsafes.map((each) => doorCard(`${each.device}/${each.point}`,
        `Written ${plural(each.written_count, 'time')} since the start`, failsafeHealth(each))))),
    watched && h('section.lines', null, heading('Links and units'),
      lines.length
        ? h('div.cards', null, lines.map((line) => lineCard(line, now)))
        : empty('None. Add a link under Topology.')),
  ];
}
