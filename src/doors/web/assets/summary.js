// The first thing on a page: what is failing, why, and what to check.
import { advice } from './advice.js';
import { h } from './dom.js';
import { ago, capital, plural, ranges, shorten } from './format.js';
import {
  brokerHealth, bufferHealth, cardAddress, failsafeHealth, lineHealth, lineName, listenerHealth, mappedUnit, unitHealth,
  unitKey,
} from './health.js';
import { isLive, state } from './store.js';
import { badge, banner } from './widgets.js';

/** @typedef {{key: string, title: string, where: string, health: Health, notes: string[], address?: string}} Fault */

/** @param {Unit} unit @param {number} now */
function historyOf(unit, now) {
  const { last_success_ms: last } = unit.timestamps;
  const past = last ? `Last good answer ${ago(last, now)}.` : 'It has given no good answer yet.';
  if (unit.failover_unit_id === null) return past;
  const works = unitHealth(...mappedUnit(unit.failover_unit_id)).tone !== 'bad';
  return `${past} Unit ${unit.failover_unit_id} ${works ? 'stands in' : 'should stand in, but fails too'}.`;
}

/**
 * Units of a line that fail for the same cause make one fault.
 * @param {Line} line @param {number} now @returns {Fault[]}
 */
function lineFaults(line, now) {
  const units = line.slaves.map((unit) => ({ unit, health: unitHealth(unit, line) }));
  const othersAnswer = units.some(({ health }) => health.tone === 'good' || health.tone === 'warn');
  const wired = line.transport !== 'tcp' && line.transport !== 'tls';
  const causes = new Set(units.flatMap(({ health }) => health.cause ? [health.cause] : []));
  const down = lineHealth(line, []);
  if (down.cause && !causes.has(down.cause)) {
    const title = `Link ${lineName(line)}`;
    return [{ key: title, title, where: shorten(line.name), health: down, notes: [advice(down.cause, wired, false)] }];
  }
  return [...causes].map((cause) => {
    const group = units.filter(({ health }) => health.cause === cause);
    const [{ unit, health }] = group;
    const ids = group.map((member) => member.unit.logical_unit_id);
    const alone = ids.length === 1;
    const renumbered = alone && unit.physical_unit_id !== unit.logical_unit_id;
    return {
      key: unitKey(unit, line),
      title: `${alone ? 'Unit' : 'Units'} ${ranges(ids)} on ${lineName(line)}`,
      where: shorten(line.name) + (renumbered ? `, device ID ${unit.physical_unit_id}` : ''),
      health,
      notes: [advice(cause, wired, othersAnswer), alone && health.tone === 'bad' ? historyOf(unit, now) : ''],
      address: cardAddress(unitKey(unit, line)),
    };
  });
}

/** @param {string} title @param {string} where @param {Health} health @param {string[]} notes @returns {Fault} */
const faultOf = (title, where, health, ...notes) => ({ key: title, title, where, health, notes });

/** @param {Diagnostics['mqtt']} mqtt */
function brokerFaults(mqtt) {
  if (!mqtt) return [];
  const { buffer } = mqtt;
  const held = buffer?.waiting ? [`Waiting in the outage buffer: ${plural(buffer.waiting, 'state')}.`] : [];
  const broker = faultOf('MQTT broker', mqtt.broker, brokerHealth(mqtt), ...held);
  if (!buffer?.error) return [broker];
  return [broker, faultOf('Outage buffer', 'buffer_path', bufferHealth(buffer), 'States wait only in memory.')];
}

/** @param {Diagnostics} diagnostics */
function failsafeFaults({ failsafes = [], failsafe_error: cause }) {
  const faults = failsafes.filter((each) => each.detail).map((each) =>
    faultOf(`Failsafe ${each.device}/${each.point}`, 'The device may not hold the safe value', failsafeHealth(each),
      each.state === 'failed' ? 'It is not tried again.' : 'It is tried until the device takes it.'));
  if (!cause) return faults;
  return [...faults, faultOf('File of the failsafes', 'failsafe_path', { tone: 'warn', label: 'Failing', cause },
    'A restart cannot know which are armed.')];
}

/** @param {Diagnostics} diagnostics @returns {Fault[]} */
function faultsOf(diagnostics) {
  const { masters, mqtt, connections, now_ms: now } = diagnostics;
  const faults = [
    ...masters.map((master) => faultOf(`Listener ${master.listener}`, master.name, listenerHealth(master))),
    ...brokerFaults(mqtt),
    ...failsafeFaults(diagnostics),
    ...connections.flatMap((line) => lineFaults(line, now)),
  ];
  return ['bad', 'warn'].flatMap((tone) => faults.filter(({ health }) => health.tone === tone));
}

/** @param {Fault} fault */
function faultView({ key, title, where, health, notes, address }) {
  return h(`li.fault.${health.tone}`, { key },
    h('div.what', null, h('h3', null, address ? h('a', { href: address }, title) : title), h('p.soft', null, where)),
    h('div.why', null, h('strong', null, capital(health.cause ?? '')), notes.map((note) => h('p', null, note))),
    badge(health));
}

/** @param {Diagnostics} diagnostics */
function calm({ enabled, diagnostics_enabled: watched, connections }) {
  if (!enabled) return banner('warn', 'The router is switched off', h('p', null, 'No request is served.'));
  if (!watched) {
    return banner('warn', 'Diagnostics are switched off',
      h('p', null, 'A failing device does not show here. The switch is on the router, under Topology.'));
  }
  const tones = connections.flatMap((line) => line.slaves.map((unit) => unitHealth(unit, line).tone));
  const good = tones.filter((tone) => tone === 'good').length;
  const quiet = tones.filter((tone) => tone === 'idle').length;
  if (good + quiet < tones.length) return null;
  if (!good) return banner('idle', 'No recent requests', h('p', null, 'A unit shows its health once it is asked.'));
  return banner('good', 'No faults', h('p', null, `${plural(good, 'unit')} answering`,
    quiet > 0 && `, ${quiet} not asked lately`, '.'));
}

export function summary() {
  const { diagnostics } = state;
  if (!diagnostics || !isLive()) return null;
  const faults = faultsOf(diagnostics);
  const overall = calm(diagnostics);
  return h('section.summary', { 'aria-label': 'Faults' },
    faults.length > 0 && h('ul', null, faults.map(faultView)),
    (!faults.length || !diagnostics.diagnostics_enabled) && overall);
}
