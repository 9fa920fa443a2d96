// Numbers, times and addresses as text, and back.

/** @type {Record<string, string>} */
export const TRANSPORTS = {
  tcp: 'Modbus TCP', tls: 'Modbus TCP with TLS', rtu: 'Serial RTU', ascii: 'Serial ASCII',
  rtu_over_tcp: 'RTU over TCP', peer: 'Peer gateway', udp: 'Modbus UDP', rtu_over_udp: 'RTU over UDP',
};

/** @param {string} type */
export const isSerial = (type) => type === 'rtu' || type === 'ascii';

/** @param {UnitId} unit */
export const logicalOf = (unit) => typeof unit === 'number' ? unit : unit.logical;

/** @param {number} number */
export const count = (number) => number.toLocaleString();

/** @param {number} number @param {string} noun */
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {string} value @param {string} unit */
export const withUnit = (value, unit) => unit ? `${value} ${unit}` : value;

/** @param {number} part @param {number} whole */
export const percent = (part, whole) => whole ? `${Math.round(100 * part / whole)}%` : '–';

/** @param {number} ms */
export const millis = (ms) => `${ms < 10 ? Number(ms.toFixed(1)) : Math.round(ms)} ms`;

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

/** @param {number} then 0 for never @param {number} now by the same clock */
export function ago(then, now) {
  if (!then) return 'never';
  return now - then < 2000 ? 'just now' : `${duration((now - then) / 1000)} ago`;
}

/** @param {string} text that may hold a fingerprint */
export const shorten = (text) => text.replace(/([0-9a-f]{16})[0-9a-f]{48}/i, '$1…');

/** @param {Mapping} mapping */
export function addressOf({ connection: to }) {
  if (to.fingerprint) return shorten(to.fingerprint.replaceAll(':', ''));
  if (to.dev) return `${to.dev} · ${to.baudrate} ${to.databits}${to.parity}${to.stopbits}`;
  const host = to.host?.includes(':') ? `[${to.host}]` : to.host;
  return (host ? `${host}:${to.port}` : `port ${to.port}`) + (to.interface ? ` on ${to.interface}` : '') +
    (to.accept ? ` (dial-in${to.registration ? ` ${to.registration}` : ''})` : '');
}

/**
 * Such as '1, 5–8'.
 * @param {number[]} ids
 */
export function ranges(ids) {
  const all = new Set(ids);
  return [...all].sort((a, b) => a - b).filter((id) => !all.has(id - 1)).map((first) => {
    let last = first;
    while (all.has(last + 1)) last++;
    return last === first ? first : `${first}–${last}`;
  }).join(', ');
}

/**
 * The decimal number in the text, or null if it is none within the limits.
 * @param {string} text @param {number} least @param {number} most
 */
export function wholeNumber(text, least, most) {
  const number = /^\s*\d+\s*$/.test(text) ? Number(text) : NaN;
  return number >= least && number <= most ? number : null;
}

/**
 * The unit IDs of a text such as '1, 5-8', or null if it is no such list.
 * @param {string} text
 */
export function parseIds(text) {
  const ids = [];
  for (const item of text.replace(/\s*[-–]\s*/g, '-').split(/[\s,;]+/).filter(Boolean)) {
    const ends = item.split('-').map((end) => wholeNumber(end, 0, 255));
    const [first, last = first] = ends;
    if (ends.length > 2 || first === null || last === null || first > last) return null;
    for (let id = first; id <= last; id++) ids.push(id);
  }
  return [...new Set(ids)];
}
