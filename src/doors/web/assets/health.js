// How each part of the gateway is doing. Nothing is green unless fresh diagnostics say so.
import { plural } from './format.js';
import { describeReply, exceptionName, exceptionOf } from './pdu.js';
import { isLive, state } from './store.js';

/** After this long without a request, a unit's last answer no longer says that it is well. */
const IDLE_MS = 300000;

/** @type {Health} */
const UNKNOWN = { tone: 'idle', label: 'Unknown' };

/**
 * Why no health is known, if that is so.
 * @param {boolean} counted whether it takes the counters to know
 * @returns {Health | null}
 */
function blind(counted) {
  if (!isLive() || !state.diagnostics) return UNKNOWN;
  if (!state.diagnostics.enabled) return { tone: 'idle', label: 'Off' };
  return counted && !state.diagnostics.diagnostics_enabled ? { tone: 'idle', label: 'Not watched' } : null;
}

/** @param {Unit} unit @param {number} now @returns {Health} */
function answeringHealth(unit, now) {
  const frames = unit.recent_frames.filter((frame) => now - frame.timestamp_ms < IDLE_MS);
  const refusal = frames.find((frame) => frame.error.startsWith('refused by the peer'));
  if (refusal) return { tone: 'warn', label: 'Rejecting', cause: refusal.error };
  // Exceptions 10 and 11 come from a converter that could not reach the device.
  const missed = frames.filter((frame) => !frame.success && [0, 10, 11].includes(exceptionOf(frame.response)));
  // One outage that has ended is no fault, but several are.
  const outages = frames.filter((frame, index) => missed.includes(frame) && !missed.includes(frames[index - 1]));
  if (outages.length > 1) {
    const last = describeReply(outages[outages.length - 1]);
    return { tone: 'warn', label: 'Unsteady', cause: `answers only some requests: ${last}` };
  }
  const code = exceptionOf(frames.filter((frame) => !frame.success && !missed.includes(frame)).pop()?.response ?? null);
  if (code) return { tone: 'warn', label: 'Rejecting', cause: `answers with ${exceptionName(code)}` };
  return { tone: 'good', label: 'Online' };
}

/** @param {Unit | undefined} unit @param {Line | undefined} line @returns {Health} */
export function unitHealth(unit, line) {
  const unknown = blind(true);
  if (unknown || !unit) return unknown ?? UNKNOWN;
  const now = state.diagnostics?.now_ms ?? 0;
  const idle = now - unit.timestamps.last_request_ms > IDLE_MS;
  if (unit.state === 'unknown') return { tone: 'idle', label: 'Not asked yet' };
  if (unit.state === 'online') return idle ? { tone: 'idle', label: 'Idle' } : answeringHealth(unit, now);
  // A scan of the line asks for many IDs that never had a device.
  if (idle && !unit.mapped && !unit.timestamps.last_success_ms) return { tone: 'idle', label: 'Never answered' };
  const cause = (line?.last_error || unit.last_error).replace(/^.*?is offline: /, '');
  return { tone: 'bad', label: unit.state === 'offline' ? 'Offline' : 'Failing', cause: cause || 'no answer' };
}

/** @param {Line | undefined} line @param {Unit[]} units those of the line that count @returns {Health} */
export function lineHealth(line, units) {
  const unknown = blind(true);
  if (unknown || !line) return unknown ?? UNKNOWN;
  if (line.dial_in && !line.dial_in.connected) return { tone: 'bad', label: 'Down', cause: 'no device has dialled in' };
  if (line.last_error) return { tone: 'bad', label: 'Down', cause: line.last_error };
  const healths = units.map((unit) => unitHealth(unit, line)).filter(({ tone }) => tone !== 'idle');
  const bad = healths.filter(({ tone }) => tone === 'bad');
  if (!healths.length && line.heard?.spans.some(({ fresh }) => fresh)) return { tone: 'good', label: 'Listening' };
  if (!healths.length) return { tone: 'idle', label: 'No traffic' };
  if (bad.length === healths.length) return { tone: 'bad', label: 'No answer' };
  if (bad.length) return { tone: 'warn', label: `${plural(bad.length, 'unit')} failing` };
  return healths.find(({ tone }) => tone === 'warn') ? { tone: 'warn', label: 'Errors' } : healths[0];
}

/** @param {Master | undefined} master @returns {Health} */
export function listenerHealth(master) {
  const unknown = blind(false);
  if (unknown || !master) return unknown ?? UNKNOWN;
  return master.running ? { tone: 'good', label: 'Listening' } : { tone: 'bad', label: 'Down', cause: master.error };
}

/** @param {NonNullable<Diagnostics['mqtt']>} mqtt @returns {Health} */
export function brokerHealth({ connected, error }) {
  const unknown = blind(false);
  if (unknown) return unknown;
  if (!connected) return { tone: 'bad', label: 'Down', cause: error };
  return error ? { tone: 'warn', label: 'Refusing', cause: error } : { tone: 'good', label: 'Connected' };
}

/** @param {OutageBuffer} buffer @returns {Health} */
export function bufferHealth({ waiting, error, notice }) {
  const unknown = blind(false);
  if (unknown) return unknown;
  if (error) return { tone: 'bad', label: 'Failing', cause: error };
  return { tone: waiting || notice ? 'warn' : 'good', label: waiting ? 'Holding' : 'Empty', cause: notice };
}

/** @type {Record<string, Health>} */
export const FAILSAFE_STATES = {
  idle: { tone: 'idle', label: 'Not armed' },
  armed: { tone: 'good', label: 'Armed' },
  due: { tone: 'bad', label: 'Due' },
  written: { tone: 'warn', label: 'Written' },
  failed: { tone: 'bad', label: 'Failed' },
};

/** @param {Failsafe} failsafe @returns {Health} */
export const failsafeHealth = ({ state: stage, detail }) =>
  blind(false) ?? { ...FAILSAFE_STATES[stage], cause: detail };

/** @param {string} name @returns {Health} */
export const peerHealth = (name) => blind(false) ??
  (state.diagnostics?.peers.find((peer) => peer.name === name)?.connected
    ? { tone: 'good', label: 'Connected' }
    : { tone: 'idle', label: 'No session' });

/** @returns {Health} */
export function routerHealth() {
  return blind(false) ?? { tone: 'good', label: 'Running' };
}

/** @param {Line | undefined} line */
export const callerOf = (line) => line?.dial_in?.from ? ` · dialled in from ${line.dial_in.from}` : '';

/** @param {Line} line */
export const lineName = (line) => line.links.join(', ') || line.name;

/**
 * Tells units apart on the pages, and in the address of a unit's card.
 * @param {Unit} unit @param {Line} line
 */
export const unitKey = (unit, line) =>
  unit.mapped ? `${unit.logical_unit_id}` : `${unit.physical_unit_id}@${line.name}`;

/** @param {string} key */
export const cardAddress = (key) => `#diagnostics/${encodeURIComponent(key)}`;

/**
 * The mapped unit with a logical ID, and its line.
 * @param {number | null} id
 * @returns {[Unit | undefined, Line | undefined]}
 */
export function mappedUnit(id) {
  for (const line of state.diagnostics?.connections ?? []) {
    const unit = line.slaves.find((slave) => slave.mapped && slave.logical_unit_id === id);
    if (unit) return [unit, line];
  }
  return [undefined, undefined];
}
