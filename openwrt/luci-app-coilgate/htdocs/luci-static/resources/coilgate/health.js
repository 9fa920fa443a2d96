// What the router's reports say of the gateway, in words. Nothing here touches the page.
'use strict';
'require baseclass';
'require coilgate.values as values';
/* global baseclass, values */

/** In seconds: the gateway has missed two turns of writing its stats file. */
const STALE_AFTER = 65;

/**
 * The section that a line of the file lies in, by its name or else by its number among those of its type.
 * @param {string[]} headings each as "LINE:config TYPE 'NAME'"
 * @param {number} line
 */
function sectionAt(headings, line) {
  const before = headings.map(each => each.split(/:config | /)).filter(([start]) => Number(start) <= line);
  if (before.length === 0) return '';
  const [, type, name] = before[before.length - 1];
  return `${type} ${name ?? before.filter(each => each[1] === type).length}`;
}

/**
 * The log's lines since the file last changed, and since the gateway last took it or stopped.
 * @param {Status} status
 */
function sinceLoading(status) {
  const recent = exported.log(status).filter(line => line.time >= status.changed);
  return recent.slice(recent.map(line => /^reloaded | is ready$|^stopping$/.test(line.text)).lastIndexOf(true) + 1);
}

/**
 * What does not work although the gateway runs.
 * @param {Diagnostics} diagnostics
 */
function faults({ masters, connections, mqtt }) {
  return [
    ...masters.filter(each => !each.running).map(each => _('Listener %s: %s').format(each.listener, each.error)),
    ...connections.filter(each => each.last_error && each.links.length > 0)
      .map(each => _('Link %s: %s').format(each.links.join(', '), each.last_error)),
    ...mqtt?.error ? [_('Broker %s: %s').format(mqtt.broker, mqtt.error)] : [],
  ];
}

/** @type {typeof health} */
const exported = {
  isRunning: status => Object.values(status.service.coilgate?.instances ?? {}).some(each => each.running),

  /** From `logread -t`, oldest first. */
  log: status => status.log.flatMap(line => {
    const parts = /^(.*?) \[(\d+)\.\d+\] \w+\.(\w+) \S+ (?:error: |warning: |coilgate: )?(.*)$/s.exec(line);
    return parts ? [{ date: parts[1], time: Number(parts[2]), level: parts[3], text: parts[4] }] : [];
  }),

  /** The diagnostics, unless they may be left over from a gateway that has gone or hangs. */
  current(status) {
    const { diagnostics } = status;
    const fresh = diagnostics && Math.abs(status.now - diagnostics.now_ms / 1000) <= STALE_AFTER;
    return fresh && exported.isRunning(status) ? diagnostics : undefined;
  },

  /** Whether the gateway runs as its file says, and if not, why. */
  verdict(status) {
    const running = exported.isRunning(status);
    const found = exported.problems(status.check);
    if (!status.check.ok) {
      return {
        level: 'error',
        title: running
          ? _('The settings have errors. The gateway goes on with the old ones, and will not start again.')
          : _('The gateway is stopped, because its settings have errors.'),
        details: found.filter(each => each.error).map(each => each.text),
      };
    }
    const logged = [...new Set(sinceLoading(status).filter(line => line.level === 'err').map(line => line.text))];
    const refused = logged.filter(text => text.startsWith('not reloaded'));
    if (running && refused.length > 0) {
      const title = _('The gateway could not take the new settings, and goes on with the old ones.');
      return { level: 'error', title, details: refused.slice(-1) };
    }
    const warnings = found.map(each => each.text);
    if (!values.isOn(status.gateway.enabled)) {
      const title = _('The gateway is switched off. To start it, tick "enabled" under Settings, Gateway.');
      return { level: 'notice', title, details: warnings };
    }
    if (!running) return { level: 'error', title: _('The gateway is not running.'), details: logged.slice(-3) };
    const diagnostics = exported.current(status);
    const details = [...diagnostics ? faults(diagnostics) : [], ...warnings];
    return details.length > 0
      ? { level: 'warning', title: _('The gateway is running, with warnings.'), details }
      : { level: 'success', title: _('The gateway is running.'), details };
  },

  /** What `coilgate check` printed. With the file's headings, sections take the place of line numbers. */
  problems: (outcome, headings) => outcome.lines.flatMap(line => {
    const parts = /^(.*?)(?::(\d+))?: (error|warning): (.*)$/s.exec(line);
    if (!parts) return outcome.ok ? [] : [{ error: true, text: line }];
    const [, file, number, kind, text] = parts;
    const error = kind === 'error';
    if (!headings || !file.endsWith('/coilgate'))
      return [{ error, text: `${file}${number ? `:${number}` : ''}: ${text}` }];
    const place = sectionAt(headings, Number(number ?? 0));
    const told = text.replace(/\bline (\d+)/g, (whole, other) => sectionAt(headings, Number(other)) || whole);
    return [{ error, text: place ? `${place}: ${told}` : told }];
  }),

  /** Where uci reads the file otherwise than the gateway does. Applying anything makes uci's reading the file. */
  losses: checked => exported.problems(checked.file).map(each => each.text)
    .filter(text => /OpenWrt's uci|it is repeated/.test(text)),

  /** In the words of a unit's state, or 'closed' if the link cannot be opened. */
  linkState({ last_error: error, slaves }) {
    if (error) return 'closed';
    return ['online', 'failing', 'offline'].find(state => slaves.some(unit => unit.state === state)) ?? 'unknown';
  },

  /** Where a browser that reaches the router as `hostname` finds the gateway's own pages, or why it does not. */
  pages(status, hostname) {
    const { exists, enabled, host: [host = '127.0.0.1'], port: [port = '8502'], cert_path: certificate } = status.http;
    if (!exists || !values.isOn(enabled)) return { note: _('They are off. Add them under Settings, Web pages.') };
    const address = host.trim().replace(/^\[|\]$/g, '');
    const loopback = /^(127\.|localhost$|\[?::1\]?$)/i;
    if (loopback.test(address) && !loopback.test(hostname))
      return { note: _('Only the router itself reaches them. Set "host" and a password under Settings, Web pages.') };
    if (!/^([0-9a-f.:]+|localhost)$/i.test(address) || !/^\d+$/.test(port.trim()))
      return { note: _('Their host or port is not valid.') };
    const name = /^[0.:]+$/.test(address) ? hostname : address.includes(':') ? `[${address}]` : address;
    return { url: `${certificate.length > 0 ? 'https' : 'http'}://${name}:${port.trim()}/` };
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
