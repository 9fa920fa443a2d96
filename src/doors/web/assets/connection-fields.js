// The fields of a mapping's connection, for each type.
import { get } from './api.js';
import { h } from './dom.js';
import { fields } from './form.js';
import { wholeNumber } from './format.js';
import { applies, choicesOf, labelOf, optionsOf } from './schema.js';
import { redraw, state } from './store.js';
import { button } from './widgets.js';

/** @type {Record<string, string>} */
const CHOICE_LABELS = {
  'rs485 off': 'Adapter', 'rs485 kernel': 'Driver', 'rs485 rts': 'RTS', 'rs485 rts_inverted': 'RTS inverted',
  false: 'No', true: 'Yes',
};
const BAUD_RATES = ['1200', '2400', '4800', '9600', '19200', '38400', '57600', '115200'];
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
    /** @type {Record<string, Declared>} */
    this.members = {};
    for (const option of Object.values(optionsOf(master ? 'listener' : 'link'))) {
      if (!option.routing) continue;
      this.members[option.routing.member] = option;
      const initial = option.routing.always ? String(option.default ?? '') : '';
      form.values[`connection.${option.routing.member}`] = option.letters?.[initial] ?? initial;
    }
    for (const [member, value] of Object.entries(original)) form.values[`connection.${member}`] = String(value);
    get('/api/serial_ports').then(({ data }) => {
      this.ports = data.ports;
      redraw();
    }, () => { /* The list is only a help: a device can be typed. */ });
  }

  /** @param {string} member */
  text(member) {
    return this.form.text(`connection.${member}`);
  }

  /** @param {string} member */
  has(member) {
    if (member === 'registration' && !this.accepts() || member === 'idle_timeout' && this.accepts()) return false;
    return member in this.members && applies(this.members[member], this.form.text('type'));
  }

  /** @returns {boolean} whether the device dials in */
  accepts() {
    return this.has('accept') && this.text('accept') === 'true';
  }

  /** @param {string} member */
  defaultOf(member) {
    const option = this.members[member];
    return String(option.default_by_link_type?.[this.form.text('type')] ?? option.default ?? '');
  }

  /** @returns {Connection} */
  read() {
    /** @type {Record<string, unknown>} */
    const connection = {};
    for (const [member, { type, routing }] of Object.entries(this.members)) {
      const text = this.has(member) && (this.text(member) || routing?.always && this.defaultOf(member));
      if (text) connection[member] = type === 'integer' ? Number(text) : type === 'boolean' ? text === 'true' : text;
      // A member that is left out keeps its value, and null removes it.
      else if (!routing?.always && member in this.original) connection[member] = null;
    }
    return connection;
  }

  /** @param {Mapping[]} others @returns {Problem[]} */
  check(others) {
    /** @type {Record<string, string>} */
    const found = {};
    const type = this.form.text('type');
    const own = this.read();
    if (this.has('dev')) {
      const rival = others.find((other) => other.connection.dev === own.dev && (other.master || this.master));
      if (rival) found.dev = `${rival.name} already uses this device.`;
      if (!own.dev) found.dev = 'Give the device, such as /dev/ttyUSB0.';
      if (type === 'rtu' && own.databits !== 8) found.databits = 'RTU needs 8.';
    } else if (this.has('host')) {
      const rival = others.find(({ master, type: its, connection: other }) => this.master && master &&
        other.port === own.port && its.endsWith('udp') === type.endsWith('udp') &&
        (!other.host || !own.host || other.host === own.host) &&
        (!other.interface || !own.interface || other.interface === own.interface));
      if (rival) found.port = `${rival.name} already listens on port ${own.port}.`;
      if (!own.host && !this.master) {
        found.host = this.accepts() ? 'Give an address, or 0.0.0.0 for all.'
          : 'Give the address or name of the device.';
      }
      if (/[\s/]|^[^:]*:\d*$/.test(own.host ?? '')) found.host = 'Give only the address or name, without a port.';
    }
    for (const [member, option] of Object.entries(this.members)) {
      const { min = 0, max = Infinity } = option;
      if (option.type !== 'integer' || !this.has(member) || !this.text(member)) continue;
      if (wholeNumber(this.text(member), min, max) !== null) continue;
      found[member] = `${member === 'port' ? 'A port is' : 'Give'} a number from ${min} to ${max}.`;
    }
    for (const member of Object.keys(TLS_PATHS).filter((path) => this.has(path))) {
      if (this.text(member)) continue;
      if (this.master) found[member] = 'A TLS listener needs this file.';
      else if (this.text(this.members[member].needs ?? '')) found[member] = 'Give both or neither.';
    }
    return [
      ...this.has('fingerprint') ? checkFingerprint(this.form, 'connection.fingerprint') : [],
      ...Object.entries(found).map(([member, message]) => ({ path: `connection.${member}`, message })),
    ];
  }

  /** @param {string} member @param {string} label @param {string[]} names @param {string} [hint] */
  select(member, label, names = choicesOf(this.members[member]), hint) {
    const { letters, routing } = this.members[member];
    const written = Object.entries(this.original).find(([name]) => name === member)?.[1];
    // Choosing the default leaves the option out of the file, unless the file has it so.
    const unwritten = routing?.always || String(written) === this.defaultOf(member) ? null : this.defaultOf(member);
    const choices = names.map((name) => [name === unwritten ? '' : letters?.[name] ?? name,
      CHOICE_LABELS[`${member} ${name}`] ?? CHOICE_LABELS[name] ?? labelOf(name)]);
    return this.form.select(`connection.${member}`, label, choices, { hint });
  }

  /** @param {string} member */
  plainField(member) {
    const option = this.members[member];
    const label = labelOf(member) + (option.unit ? `, ${option.unit}` : '');
    if (option.type === 'boolean' || option.choices) return this.select(member, label, undefined, option.help);
    return this.form.input(`connection.${member}`, label, {
      numeric: option.type === 'integer', placeholder: option.default_text ?? this.defaultOf(member),
      hint: option.help.replace(/`/g, ''),
    });
  }

  /**
   * Several choices as one text, with a button to add or remove each.
   * @param {string} member
   */
  listField(member) {
    const path = `connection.${member}`;
    const chosen = this.text(member).split(/[\s,]+/).filter(Boolean);
    return [
      this.form.input(path, labelOf(member), { hint: this.members[member].help }),
      h('div.chips', null, choicesOf(this.members[member]).map((name) => {
        const others = chosen.filter((each) => each !== name);
        const on = others.length < chosen.length;
        return button(name, () => this.form.set(path, (on ? others : [...others, name]).join(', ')),
          { class: 'small', 'aria-pressed': String(on) });
      })),
    ];
  }

  view() {
    const placed = this.placedFields();
    const quirks = this.has('quirk') ? this.listField('quirk') : [];
    const others = Object.keys(this.members)
      .filter((member) => this.has(member) && !this.form.placed.has(`connection.${member}`));
    return [...placed, others.length > 0 && fields(others.map((member) => this.plainField(member))), ...quirks];
  }

  placedFields() {
    const { form, master, ports } = this;
    if (this.has('fingerprint')) return [form.input('connection.fingerprint', 'Its fingerprint'), ownFingerprint()];
    const echo = () => this.has('local_echo') && this.select('local_echo', 'Adapter echoes');
    if (this.has('host')) {
      const address = fields(
        form.input('connection.host', master || this.accepts() ? 'Listen on' : 'Host',
          { placeholder: master ? 'All addresses' : '' }),
        form.input('connection.port', 'Port', { numeric: true, placeholder: this.defaultOf('port') }),
        this.has('interface') && form.input('connection.interface', 'Interface', { placeholder: 'Any' }),
        this.has('accept') && this.select('accept', 'Device dials in'),
        echo());
      return [address, ...Object.entries(TLS_PATHS).filter(([member]) => this.has(member)).map(([member, label]) =>
        form.input(`connection.${member}`, label, { placeholder: 'A path on the gateway' }))];
    }
    return [
      form.input('connection.dev', 'Serial device'),
      ports && h('div.chips', null,
        h('span.hint', null, ports.length ? 'On this machine:' : 'No serial port was found on this machine.'),
        ports.map((port) => button(port, () => form.set('connection.dev', port), { class: 'small' }))),
      fields(
        form.input('connection.baudrate', 'Baud rate', { numeric: true, suggestions: BAUD_RATES }),
        this.select('parity', 'Parity'),
        // The file takes fewer bits, for older files' sake, but they cannot carry Modbus.
        this.select('databits', 'Data bits', choicesOf(this.members.databits).filter((bits) => Number(bits) >= 7)),
        this.select('stopbits', 'Stop bits'),
        this.select('rs485', 'RS-485 direction'),
        echo()),
    ];
  }
}
