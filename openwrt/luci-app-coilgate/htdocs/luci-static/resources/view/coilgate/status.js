// Whether the gateway runs, the health of its links, units and doors, and its log.
'use strict';
'require dom';
'require view';
'require coilgate.banner as banner';
'require coilgate.health as health';
/* global dom, view, banner, health */

/**
 * Each state's word, and the class of its label.
 * @type {Record<string, string[]>}
 */
const STATES = {
  online: [_('online'), 'success'], failing: [_('failing'), 'warning'], offline: [_('offline'), 'important'],
  unknown: [_('not asked yet'), ''], closed: [_('not open'), 'important'], open: [_('open'), 'success'],
  connected: [_('connected'), 'success'], disconnected: [_('not connected'), 'warning'],
};

/** @param {string} state */
function label(state) {
  const [word, style] = STATES[state] ?? [state, ''];
  return E('span', { class: `label ${style}`, style: 'white-space:nowrap' }, [word]);
}

/**
 * @param {number} then 0 for never
 * @param {number} now both in ms
 */
function ago(then, now) {
  const seconds = Math.max(0, Math.round((now - then) / 1000));
  if (then === 0) return _('never');
  if (seconds < 120) return _('%d s ago').format(seconds);
  return seconds < 7200 ? _('%d min ago').format(seconds / 60) : _('%d h ago').format(seconds / 3600);
}

/** @type {(title: string, content: Node) => HTMLElement} */
const part = (title, content) => E('div', { class: 'cbi-section' }, [E('h3', {}, [title]), content]);

/**
 * Nothing, without rows.
 * @param {string} title
 * @param {string[]} headings
 * @param {(Node | string | number)[][]} rows
 */
function table(title, headings, rows) {
  return rows.length === 0 ? '' : part(title, E('table', { class: 'table' }, [
    E('tr', { class: 'tr table-titles' }, headings.map(heading => E('th', { class: 'th' }, [heading]))),
    ...rows.map(row => E('tr', { class: 'tr' }, row.map((cell, column) =>
      E('td', { class: 'td', 'data-title': headings[column] }, [cell instanceof Node ? cell : String(cell)])))),
  ]));
}

/**
 * @param {Diagnostics} diagnostics
 * @param {number} now in ms
 */
function tables({ connections, masters, mqtt, peers }, now) {
  const units = connections.flatMap(each => each.slaves.map(unit => ({ ...unit, link: unit.link || each.name })))
    .sort((first, second) => first.logical_unit_id - second.logical_unit_id);
  return [
    table(_('Links'), [_('Link'), _('Type'), _('Address'), _('State'), _('Sent'), _('Replies'), _('Error')],
      connections.map(each => [each.links.join(', '), each.transport, each.name, label(health.linkState(each)),
        each.connection_stats.total_requests, each.connection_stats.total_responses, each.last_error])),
    table(_('Units'), [_('Unit'), _('Link'), _('ID on the link'), _('State'), _('Requests'), _('Errors'),
      _('Reply time'), _('Last success'), _('Last error')],
    units.map(({ counters, timestamps: times, ...unit }) => [
      unit.logical_unit_id, unit.link, unit.physical_unit_id, label(unit.state), counters.request_count,
      counters.error_count, times.last_success_ms ? _('%d ms').format(unit.latency.avg_ms) : '',
      ago(times.last_success_ms, now),
      times.last_error_ms ? `${ago(times.last_error_ms, now)}: ${unit.last_error}` : '',
    ])),
    table(_('Listeners'), [_('Listener'), _('Type'), _('Address'), _('State'), _('Masters'), _('Error')],
      masters.map(each =>
        [each.listener, each.type, each.name, label(each.running ? 'open' : 'closed'), each.clients, each.error])),
    table(_('MQTT'), [_('Broker'), _('State'), _('Error')],
      mqtt ? [[mqtt.broker, label(mqtt.connected ? 'connected' : 'disconnected'), mqtt.error]] : []),
    table(_('Peers'), [_('Peer'), _('State'), _('Error')],
      peers.map(each => [each.name, label(each.connected ? 'connected' : 'disconnected'), each.error])),
  ];
}

/** @param {Status} status */
function healthPart(status) {
  const diagnostics = health.current(status);
  const note = (/** @type {string} */ text) => E('p', { class: 'cbi-section-descr' }, [text]);
  if (!health.isRunning(status) || !status.check.ok) return [];
  if (status.gateway.stats_file.length === 0)
    return [note(_('To see links and units here, set "stats_file" under Settings, Gateway to /tmp/coilgate.json.'))];
  if (!diagnostics) return [note(_('The gateway has not written its stats_file lately. If this lasts, see the log.'))];
  const now = status.now * 1000;
  return [
    note(_('The gateway reports every 30 s, and last did %s.').format(ago(diagnostics.now_ms, now))),
    diagnostics.diagnostics_enabled ? '' : note(_('Units are not counted, since "diagnostics" is off.')),
    ...tables(diagnostics, now),
    diagnostics.fingerprint ? note(_('Peers know this gateway as %s').format(diagnostics.fingerprint)) : '',
  ];
}

/** @param {Status} status */
function pagesPart(status) {
  const { url, note = '' } = health.pages(status, window.location.hostname);
  return [_('The gateway\'s own pages:'), ' ',
    url ? E('a', { href: url, target: '_blank', rel: 'noopener noreferrer' }, [url]) : note];
}

const exported = {
  async render() {
    const pages = E('p', { id: 'coilgate-pages' }, []);
    const details = E('div', { id: 'coilgate-health' }, []);
    const log = E('pre', { id: 'coilgate-log', style: 'max-height:24em;overflow:auto;white-space:pre-wrap' }, []);
    const state = await banner.render(status => {
      dom.content(pages, pagesPart(status));
      dom.content(details, healthPart(status));
      const text = health.log(status).reverse().map(line => `${line.date}  ${line.level.padEnd(6)} ${line.text}`)
        .join('\n') || _('The system log has no line of the gateway.');
      if (log.textContent !== text) log.textContent = text;
    });
    return E('div', {}, [E('h2', {}, [_('Coilgate')]), state, pages, details, part(_('Log, newest first'), log)]);
  },

  handleSave: null,
  handleSaveApply: null,
  handleReset: null,
};

// @ts-expect-error: LuCI runs this file as a function.
return view.extend(exported);
