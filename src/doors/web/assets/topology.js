// The Topology page: listeners and MQTT, the router, links, and failovers.
import { ApiError, messageOf } from './api.js';
import { h } from './dom.js';
import { openEditor } from './editor.js';
import { editFailover } from './failover-dialog.js';
import { addressOf, duration, isSerial, logicalOf, plural, shorten, TRANSPORTS } from './format.js';
import {
  brokerHealth, callerOf, cardAddress, lineHealth, listenerHealth, mappedUnit, peerHealth, routerHealth, unitHealth,
  unitKey,
} from './health.js';
import { editMapping } from './mapping-dialog.js';
import { editPeer } from './peer-dialog.js';
import { canEdit, isLive, notify, routing, state } from './store.js';
import { summary } from './summary.js';
import { badge, button, cause, empty, heading, icon, unavailable } from './widgets.js';

/** @param {Unit[]} units */
const rateOf = (units) => units.reduce((sum, unit) => sum + unit.requests_per_second, 0);

/** @param {string} label @param {() => unknown} action @param {string} [spoken] */
function editButton(label, action, spoken) {
  return !state.session?.read_only && button(label, action, { disabled: !canEdit(), 'aria-label': spoken });
}

/** @param {number} id @param {Unit | undefined} unit @param {Line | undefined} line */
function unitChip(id, unit, line) {
  const { tone, label } = unitHealth(unit, line);
  const key = unit && line ? unitKey(unit, line) : String(id);
  const name = `Unit ${id}${unit?.mapped === false ? ', not mapped' : ''}: ${label}`;
  return h(`a.chip.${tone}${unit?.mapped === false ? '.unmapped' : ''}`,
    { key, href: cardAddress(key), title: name, 'aria-label': name }, icon(tone), id);
}

/**
 * @param {{name: string, address: string, health: Health, busy?: boolean, edit?: () => void}} node
 * @param {string} note
 * @param {Content} [content]
 */
function nodeView({ name, address, health, busy, edit }, note, content) {
  const wire = health.tone + (busy && health.tone !== 'bad' && isLive() ? ' busy' : '');
  return h(`article.card.node.${health.tone}`, { key: name, 'aria-label': name, 'data-wire': wire },
    h('header', null, h('h3', null, name), badge(health)),
    h('p.address', null, address),
    cause(health),
    content,
    h('footer', null, h('p.soft', null, note),
      edit && editButton('Edit', edit, `Edit ${name}`)));
}

/** @param {Mapping} mapping */
const placeOf = (mapping) => ({ name: mapping.name, address: addressOf(mapping), edit: () => editMapping(mapping) });

/** @param {Mapping} mapping */
function listenerNode(mapping) {
  const master = state.diagnostics?.masters.find(({ listener }) => listener === mapping.name);
  const notes = [
    TRANSPORTS[mapping.type],
    master && !isSerial(mapping.type) && plural(master.clients, 'master'),
    mapping.link && `other IDs to ${mapping.link}`,
  ];
  return nodeView({ ...placeOf(mapping), health: listenerHealth(master) }, notes.filter(Boolean).join(' · '));
}

/** @param {Peer} peer */
function peerNode(peer) {
  const { name } = peer;
  const address = shorten(peer.fingerprint);
  return nodeView({ name, address, health: peerHealth(name), edit: () => editPeer(peer) }, 'Peer');
}

/** @param {Mapping} mapping */
function linkNode(mapping) {
  const line = state.diagnostics?.connections.find(({ links }) => links.includes(mapping.name));
  const units = line?.slaves.filter((unit) => unit.link === mapping.name || line.links.length === 1) ?? [];
  const rate = rateOf(units);
  return nodeView({ ...placeOf(mapping), health: lineHealth(line, units), busy: rate > 0 },
    TRANSPORTS[mapping.type] + callerOf(line) + (rate ? ` · ${rate.toFixed(1)} requests/s` : ''),
    h('div.chips', null,
      mapping.unit_ids?.map(logicalOf).map((id) => unitChip(id, ...mappedUnit(id))),
      units.filter((unit) => !unit.mapped).map((unit) => unitChip(unit.physical_unit_id, unit, line))));
}

/** @param {Line} line one that no link leads to */
function hostNode(line) {
  const health = lineHealth(line, line.slaves);
  return nodeView({ name: line.name, address: '', health, busy: rateOf(line.slaves) > 0 }, 'Named in MQTT requests',
    h('div.chips', null, line.slaves.map((unit) => unitChip(unit.physical_unit_id, unit, line))));
}

/** @param {Routing} data @param {'enabled' | 'diagnostics_enabled'} member */
async function flip(data, member) {
  if (member === 'enabled' && data.enabled) {
    openEditor(routing, {
      title: 'Switch the router off?',
      danger: 'Switch off',
      body: () => h('p', null, 'Every master and MQTT controller loses its devices until you switch it on again. ',
        'These pages stay up.'),
      apply(copy) {
        copy.enabled = false;
      },
    });
    return;
  }
  try {
    await routing.save({ data, etag: routing.etag }, (copy) => {
      copy[member] = !data[member];
    });
  } catch (error) {
    const problems = error instanceof ApiError ? error.problems.map(({ message }) => message) : [];
    notify('bad', 'Not switched', problems.length ? problems : [messageOf(error)]);
    routing.load();
  }
}

/** @param {Routing} data */
function routerNode(data) {
  const { diagnostics } = state;
  const health = routerHealth();
  /** @param {string} label @param {'enabled' | 'diagnostics_enabled'} member */
  const toggle = (label, member) => button(label, () => flip(data, member),
    { class: 'switch', role: 'switch', 'aria-checked': String(data[member]), disabled: !canEdit() });
  const rate = rateOf(diagnostics?.connections.flatMap((line) => line.slaves) ?? []);
  const known = health.tone === 'good' && diagnostics?.diagnostics_enabled;
  return h('article.card.router', { 'aria-label': 'Router' },
    h('header', null, h('h2', null, 'Router'), badge(health)),
    h('p.rate', null, h('strong', null, known ? rate.toFixed(1) : '–'), ' requests/s'),
    h('p.soft', null, diagnostics && `Up for ${duration(diagnostics.uptime_s)}`),
    toggle('Routing', 'enabled'),
    toggle('Diagnostics', 'diagnostics_enabled'));
}

/** @param {Failover} failover */
function failoverView(failover) {
  const { primary, failover: standIn } = failover;
  return h('li.card.failover', { key: primary },
    unitChip(primary, ...mappedUnit(primary)), ' fails over to ', unitChip(standIn, ...mappedUnit(standIn)),
    editButton('Edit', () => editFailover(failover), `Edit the failover of unit ${primary}`));
}

export function topologyPage() {
  const { data } = routing;
  if (!data) return [summary(), unavailable(routing)];
  const mqtt = state.diagnostics?.mqtt;
  const doors = data.mappings.filter(({ master }) => master).map(listenerNode);
  if (mqtt) doors.push(nodeView({ name: 'MQTT', address: mqtt.broker, health: brokerHealth(mqtt) }, 'Broker'));
  doors.push(...data.peers?.map(peerNode) ?? []);
  const links = [
    ...data.mappings.filter(({ master }) => !master).map(linkNode),
    ...state.diagnostics?.connections.filter((line) => !line.links.length).map(hostNode) ?? [],
  ];
  const failovers = data.logical_id_failover_mappings;
  return [
    summary(),
    routing.error && unavailable(routing),
    h('div.topology', null,
      h('section.side', null, heading('Listeners', editButton('Add listener', () => editMapping(null, true))),
        doors.length ? doors : empty('Add a listener for Modbus masters to connect to.'),
        mqtt && editButton('Add peer', () => editPeer(null))),
      routerNode(data),
      h('section.side', null, heading('Links', editButton('Add link', () => editMapping(null))),
        links.length ? links : empty('Add a link to a device or a serial line.')),
      h('svg.wires', { manual: true, 'aria-hidden': 'true' })),
    h('section', null, heading('Failovers', editButton('Add failover', () => editFailover(null))),
      failovers.length
        ? h('ul.failovers', null, failovers.map(failoverView))
        : empty('None. A failover lets one unit answer while another does not.')),
  ];
}
