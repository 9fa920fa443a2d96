// The fields of a mapping's connection, for each type.
import { get } from './api.js';
import { h } from './dom.js';
import { fields } from './form.js';
import { isSerial, wholeNumber } from './format.js';
import { redraw, state } from './store.js';
import { button } from './widgets.js';

const BAUD_RATES = [110, 300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 500000,
  576000, 921600, 1000000].map(String);
const DEFAULTS = { baudrate: 9600, parity: 'N', databits: 8, stopbits: 1 };
const TLS_PATHS = { ca_cert_path: 'CA certificate file', cert_path: 'Certificate file', key_path: 'Key file' };

/** @param {import('./form.js').Form} form @param {string} path @returns {Problem[]} */
export const checkFingerprint = (form, path) => /^[0-9a-f]{64}$/i.test(form.text(path).replaceAll(':', ''))
  ? []
  : [{ path, message: 'Give the 64 digits that "coilgate fingerprint" prints there.' }];

export const ownFingerprint = () => state.diagnostics?.fingerprint &&
  h('p.hint.address', null, `This gateway's, for the other end: ${state.diagnostics.fingerprint}`);

export class ConnectionFields {
  /** @param {import('./form.js').Form} form @param {boolean} master @param {Connection} original */
  constructor(form, master, original) {
    this.form = form;
    this.master = master;
    this.original = original;
    /** @type {string[] | null} */
    this.ports = null;
    for (const [member, value] of Object.entries({ ...DEFAULTS, ...original })) {
      form.values[`connection.${member}`] = String(value);
    }
    get('/api/serial_ports').then(({ data }) => {
      this.ports = data.ports;
      redraw();
    }, () => { /* The list is only a help: a device can be typed. */ });
  }

  /** @param {string} member */
  text(member) {
    return this.form.text(`connection.${member}`);
  }

  port() {
    if (!this.text('port')) return this.form.text('type') === 'tls' ? 802 : 502;
    return wholeNumber(this.text('port'), 1, 65535);
  }

  /** @returns {Connection} */
  read() {
    const type = this.form.text('type');
    if (type === 'peer') return { fingerprint: this.text('fingerprint') };
    const serial = isSerial(type);
    /** @type {Record<string, unknown>} */
    const connection = serial
      ? {
        dev: this.text('dev'), baudrate: Number(this.text('baudrate')), parity: this.text('parity'),
        databits: Number(this.text('databits')), stopbits: Number(this.text('stopbits')),
      }
      : { host: this.text('host') || undefined, port: this.port() };
    if (!serial && this.master) connection.interface = this.text('interface') || undefined;
    const echo = this.text('local_echo');
    const optional = {
      rs485: serial && this.text('rs485') || null,
      local_echo: (serial || type === 'rtu_over_tcp') && echo ? echo === 'true' : null,
      ...Object.fromEntries(Object.keys(TLS_PATHS).map((path) => [path, type === 'tls' && this.text(path) || null])),
    };
    // A member that is left out keeps its value, and null removes it.
    for (const [member, value] of Object.entries(optional)) {
      if (value !== null || member in this.original) connection[member] = value;
    }
    return connection;
  }

  /** @param {Mapping[]} others @returns {Problem[]} */
  check(others) {
    /** @type {Record<string, string>} */
    const found = {};
    const type = this.form.text('type');
    if (type === 'peer') return checkFingerprint(this.form, 'connection.fingerprint');
    const own = this.read();
    if (isSerial(type)) {
      const rival = others.find((other) => other.connection.dev === own.dev && (other.master || this.master));
      if (rival) found.dev = `${rival.name} already uses this device.`;
      if (!own.dev) found.dev = 'Give the device, such as /dev/ttyUSB0.';
      if (type === 'rtu' && own.databits !== 8) found.databits = 'RTU needs 8.';
    } else {
      const rival = others.find(({ master, connection: other }) => this.master && master && other.port === own.port &&
        (!other.host || !own.host || other.host === own.host) &&
        (!other.interface || !own.interface || other.interface === own.interface));
      if (rival) found.port = `${rival.name} already listens on port ${own.port}.`;
      if (!own.port) found.port = 'A port is a number from 1 to 65535.';
      if (!own.host && !this.master) found.host = 'Give the address or name of the device.';
      if (/[\s/]|^[^:]*:\d*$/.test(own.host ?? '')) found.host = 'Give only the address or name, without a port.';
    }
    for (const member of type === 'tls' ? Object.keys(TLS_PATHS) : []) {
      if (this.text(member)) continue;
      if (this.master) found[member] = 'A TLS listener needs this file.';
      else if (member !== 'ca_cert_path' && (own.cert_path || own.key_path)) found[member] = 'Give both or neither.';
    }
    return Object.entries(found).map(([member, message]) => ({ path: `connection.${member}`, message }));
  }

  view() {
    const { form, master, ports } = this;
    const type = form.text('type');
    if (type === 'peer') return [form.input('connection.fingerprint', 'Its fingerprint'), ownFingerprint()];
    const echo = () => form.select('connection.local_echo', 'Adapter echoes',
      [[this.original.local_echo === false ? 'false' : '', 'No'], ['true', 'Yes']]);
    if (!isSerial(type)) {
      const address = fields(
        form.input('connection.host', master ? 'Listen on' : 'Host', { placeholder: master ? 'All addresses' : '' }),
        form.input('connection.port', 'Port', { numeric: true, placeholder: type === 'tls' ? '802' : '502' }),
        master && form.input('connection.interface', 'Interface', { placeholder: 'Any' }),
        type === 'rtu_over_tcp' && echo());
      if (type !== 'tls') return [address];
      return [address, ...Object.entries(TLS_PATHS).map(([member, label]) =>
        form.input(`connection.${member}`, label, { placeholder: 'A path on the gateway' }))];
    }
    return [
      form.input('connection.dev', 'Serial device'),
      ports && h('div.chips', null,
        h('span.hint', null, ports.length ? 'On this machine:' : 'No serial port was found on this machine.'),
        ports.map((port) => button(port, () => form.set('connection.dev', port), { class: 'small' }))),
      fields(
        form.select('connection.baudrate', 'Baud rate', BAUD_RATES),
        form.select('connection.parity', 'Parity', [['N', 'None'], ['E', 'Even'], ['O', 'Odd']]),
        form.select('connection.databits', 'Data bits', ['7', '8']),
        form.select('connection.stopbits', 'Stop bits', ['1', '2']),
        form.select('connection.rs485', 'RS-485 direction', [
          [this.original.rs485 === 'off' ? 'off' : '', 'Adapter'],
          ['kernel', 'Driver'], ['rts', 'RTS'], ['rts_inverted', 'RTS inverted']]),
        echo()),
    ];
  }
}
