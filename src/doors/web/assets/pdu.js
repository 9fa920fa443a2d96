// Modbus PDUs in words.
import { plural } from './format.js';

/** @type {Record<number, string>} */
export const FUNCTIONS = {
  1: 'Read coils', 2: 'Read discrete inputs', 3: 'Read holding registers', 4: 'Read input registers',
  5: 'Write coil', 6: 'Write register', 7: 'Read exception status', 8: 'Diagnostics', 15: 'Write coils',
  16: 'Write registers', 17: 'Report server ID', 22: 'Mask write register', 23: 'Read and write registers',
  43: 'Read device identification',
};

/** @type {Record<number, string>} */
const EXCEPTIONS = {
  1: 'Illegal function', 2: 'Illegal data address', 3: 'Illegal data value', 4: 'Device failure',
  5: 'Acknowledge', 6: 'Device busy', 7: 'Negative acknowledge', 8: 'Memory parity error',
  10: 'Gateway path unavailable', 11: 'Target device failed to respond',
};

const TABLES = ['coil', 'discrete', 'holding', 'input'];

/**
 * Such as 'holding 0–9'.
 * @param {number} code of a read @param {number} first @param {number} length
 */
export const placeOf = (code, first, length) =>
  `${TABLES[code - 1]} ${first}${length > 1 ? `–${first + length - 1}` : ''}`;

/** @param {number} code */
export const exceptionName = (code) => `${EXCEPTIONS[code] ?? 'Unknown'} (exception ${code})`;

/** @param {string | null} hex */
const pairs = (hex) => hex?.match(/../g) ?? [];

/** @param {string | null} hex */
const bytesOf = (hex) => pairs(hex).map((pair) => parseInt(pair, 16));

/** @param {string | null} hex */
export const spaced = (hex) => pairs(hex).join(' ').toUpperCase();

/** @param {number[]} bytes */
const words = (bytes) => Array.from({ length: bytes.length >> 1 }, (_, i) => bytes[2 * i] * 256 + bytes[2 * i + 1]);

/**
 * One value for each register, also where they have 32 bits.
 * @param {number[]} bytes @param {number} count
 */
function registers(bytes, count) {
  const all = words(bytes);
  if (all.length !== 2 * count) return all;
  return Array.from({ length: count }, (_, i) => all[2 * i] * 65536 + all[2 * i + 1]);
}

/** @param {number[]} bytes @param {number} length */
const bits = (bytes, length) => bytes.flatMap((byte) => Array.from({ length: 8 }, (_, i) => byte >> i & 1))
  .slice(0, length);

/** @param {number[]} values */
export const list = (values) =>
  values.slice(0, 16).join(', ') + (values.length > 16 ? ` … (${values.length} in all)` : '');

/**
 * The exception code of a reply, or 0.
 * @param {string | null} hex
 */
export function exceptionOf(hex) {
  const [code, exception = 0] = bytesOf(hex?.slice(0, 4) ?? '');
  return code & 0x80 ? exception : 0;
}

/** @param {string} hex */
export function describeRequest(hex) {
  const [code, ...data] = bytesOf(hex);
  const name = FUNCTIONS[code] ?? `Function ${code}`;
  if (data.length < 4) return name;
  const [address, second, third, fourth] = words(data);
  const at = `${name}, address ${address}`;
  switch (code) {
    case 1: case 2: case 3: case 4: return `${at}, count ${second}`;
    case 5: return `${at}: ${{ 0: 'off', 0xFF00: 'on' }[second] ?? second}`;
    case 6: return `${at}: ${second}`;
    case 15: return `${at}: ${list(bits(data.slice(5), second))}`;
    case 16: return `${at}: ${list(registers(data.slice(5), second))}`;
    case 22: return `${at}: AND ${second}, OR ${third}`;
    case 23: return `${at}, count ${second}; writes ${fourth} at ${third}: ${list(words(data.slice(9)))}`;
    default: return name;
  }
}

/** @param {Frame} frame */
export function describeReply({ request, response, success, error }) {
  if (exceptionOf(response)) return exceptionName(exceptionOf(response));
  if (!success) return error || 'No reply';
  if (!response) return 'Sent, and no reply is due';
  const [code, ...data] = bytesOf(response);
  const count = words(bytesOf(request).slice(1))[1];
  if (code === 1 || code === 2) return list(bits(data.slice(1), count));
  if (code === 3 || code === 4 || code === 23) return list(registers(data.slice(1), count));
  return [5, 6, 15, 16, 22].includes(code) ? 'Confirmed' : plural(data.length, 'byte');
}
