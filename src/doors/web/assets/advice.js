// What to check on site, for a cause of failure.

/** @type {[RegExp, string][]} */
const ADVICE = [
  [/only listens/, 'The gateway has only what the other master reads. Diagnostics lists what it has heard.'],
  [/quirk/, 'The device breaks the standard in a known way. Edit its link, and add that quirk.'],
  [/two different replies/, 'The device answers later than the link waits. Raise its timeout.'],
  [/not Modbus TCP/, 'Check the port, and whether the link should be of type RTU over TCP.'],
  [/no device has dialled in/, 'Check the power and signal of the device, the server address and ' +
    'registration that it is set to, and the firewall. The log names what was turned away.'],
  [/never falls silent/, 'Look for a second master on this line. If there is none, it is noise: check the bias ' +
    'resistors, the termination, the ground wire and the shield.'],
  [/port did not send/, 'The serial adapter has stopped sending. Unplug it and plug it in again.'],
  [/did not acknowledge/, 'The device has hung, or the way to it is broken. Check the power and the network cable.'],
  [/peer is not|from the peer/, 'Check the broker, the far gateway, and the fingerprints at both ends.'],
  [/(at|by) the peer|peer could not/, 'The far gateway answers. Look at its units and rules.'],
  [/connection refused/i, 'Nothing listens on that port. Check the port, and that the device has Modbus TCP on.'],
  [/no such (file|device)|input\/output/i, 'Check that the serial adapter is plugged in, and its device name.'],
  [/permission denied/i, 'The account that the gateway runs as may not open it.'],
  [/certificate|tls|handshake/i, 'Check the certificates at both ends, and both clocks.'],
  [/name server|resolve|not known/i, 'Check the host name, or use the IP address.'],
  [/no route|unreachable|connect(ing|:| to)/i, 'Check the power, the network cable and the IP address.'],
  [/closed the connection|reset by peer/i, 'The device may be restarting, or another master has its one connection.'],
  [/crc|lrc|corrupt|no reply to this/i, 'Check baud rate, parity and termination, and look for a duplicate ID.'],
  [/exception 1\b/i, 'The device does not know this function. Check the master against the manual.'],
  [/exception 2\b/i, 'The wiring is fine, but the device lacks that address. Manuals often count from 1.'],
  [/exception 3\b/i, 'The wiring is fine. A master sends a value or a count that the device does not take.'],
  [/exception 1[01]\b/i, 'A converter answers, but not the device behind it. Check its power, wiring and unit ID.'],
  [/only some/i, 'Check for loose wires and interference, and that the timeout is long enough.'],
];

/**
 * @param {string} cause
 * @param {boolean} wired whether a serial line leads to the device
 * @param {boolean} othersAnswer whether other units on that connection do
 */
export function advice(cause, wired, othersAnswer) {
  const known = ADVICE.find(([pattern]) => pattern.test(cause));
  if (known || !/no (reply|answer)/i.test(cause)) return known?.[1] ?? '';
  if (othersAnswer) return 'Others on this link answer, so check this device: its power, its wiring and its unit ID.';
  return wired
    ? 'Nothing on this line answers. Check the power, A and B, the baud rate and the parity.'
    : 'Check the power, the network and the unit ID.';
}

/** The errors that can follow a request that has reached the device. */
const UNCERTAIN = /timed out|reset by peer|invalid (crc|data)|stopping|no reply|failed to respond|does not answer/i;

/** @param {string} error of a write */
export const mayBeWritten = (error) => UNCERTAIN.test(error) ? 'The write may have been carried out.' : '';
