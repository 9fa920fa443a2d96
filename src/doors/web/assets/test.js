// The Test page: one read or write, through the rules.
import { advice, mayBeWritten } from './advice.js';
import { messageOf, post } from './api.js';
import { closeDialog, dialogView, openDialog } from './dialog.js';
import { h } from './dom.js';
import { fields, Form, submitting } from './form.js';
import { capital, millis } from './format.js';
import { FUNCTIONS } from './pdu.js';
import { ascii, binary, decode, hex, ORDERS, TYPES } from './registers.js';
import { FIRST_VALUES, isBits, isWrite, readRequest, requestFields } from './request-fields.js';
import { redraw, routing, state } from './store.js';
import { banner, empty, heading, table } from './widgets.js';

/** @typedef {import('./request-fields.js').ModbusRequest} ModbusRequest */
/** @typedef {{ok: boolean, values?: number[], wide?: boolean, error?: string, detail?: string}} Reply */

const form = new Form('test', { ...FIRST_VALUES, count: '4' });
let busy = false;
/** @type {{request: ModbusRequest, reply: Reply, time: Date, ms: number} | null} */
let result = null;
/** The register at which the values of several registers start. */
let first = 0;

/** @param {ModbusRequest} request */
function describe({ link, unit, function: code, address }) {
  return `${FUNCTIONS[code]} at address ${address} of ${link ? `device ${unit} on ${link}` : `unit ${unit}`}`;
}

/** @param {ModbusRequest} request */
async function send(request) {
  const time = new Date();
  busy = true;
  redraw();
  /** @type {Reply} */
  const reply = await post('/api/test', request).then(({ data }) => data,
    (error) => ({ ok: false, error: messageOf(error) }));
  if (request.address !== result?.request.address || first >= (reply.values?.length ?? 0)) first = 0;
  result = { request, reply, time, ms: Date.now() - time.getTime() };
  busy = false;
  redraw();
}

function submit() {
  if (busy || !form.submit()) return;
  const { request } = readRequest(form);
  if (!request.values) {
    send(request);
    return;
  }
  const confirmed = () => {
    closeDialog();
    send(request);
  };
  openDialog(() => dialogView({ title: 'Write to the device?', action: 'Write', danger: true, submit: confirmed }, [
    h('p', null, `${describe(request)}: `, h('strong', null, request.values?.join(', '))),
    h('p.soft', null, request.unit ? 'The device acts on it at once.' : 'Unit 0 can be a broadcast to every device.'),
  ]));
}

/** @param {number} address @param {number[]} values @param {boolean} wide whether each has 32 bits */
function registersView(address, values, wide = false) {
  /** @param {number} value */
  const wordsOf = (value) => wide ? [value >>> 16, value & 0xFFFF] : [value];
  const rest = values.slice(first).flatMap(wordsOf);
  const types = TYPES.filter(({ words }) => !wide || words > 1);
  /** @param {number} index */
  const choose = (index) => h('label', null, h('input', {
    type: 'radio', name: 'first', checked: index === first,
    onchange() {
      first = index;
      redraw();
    },
  }), address + index);
  return [
    table(['Address', 'Value', 'Signed', 'Hex', 'Text', 'Bits'], values.map((value, index) => h('tr', null,
      [choose(index), value, wide ? value | 0 : value << 16 >> 16, hex(value, wide ? 8 : 4),
        wordsOf(value).map(ascii).join(''), wordsOf(value).map(binary).join(' ')]
        .map((cell) => h('td', null, cell)))),
    { class: 'table card numbers registers' }),
    h('h3', null, `From address ${address + first}, in each type and word order`),
    table(['Type', ...ORDERS.map(({ name, note }) => `${name}\n${note}`)], types.map((type) => h('tr', null,
      h('th', { scope: 'row' }, type.name),
      rest.length < type.words
        ? h('td.soft', { colspan: ORDERS.length }, `needs ${wide ? type.words / 2 : type.words} registers`)
        : ORDERS.map((order) => h('td', null, decode(rest, type, order))))),
    { class: 'table card numbers types', tabindex: 0 }),
  ];
}

/** @param {number} address @param {number[]} values */
function bitsView(address, values) {
  return h('div.chips', null, values.map((bit, index) =>
    h(`span.chip.${bit ? 'good' : 'idle'}`, null, `${address + index}: ${bit ? 'on' : 'off'}`)));
}

/** @param {NonNullable<typeof result>} outcome */
function resultView({ request, reply, time, ms }) {
  const what = h('p.soft', null, `${describe(request)} · ${time.toLocaleTimeString()} · ${millis(ms)}`);
  if (!reply.ok) {
    const blocked = reply.error === 'MESSAGE BLOCKED';
    const detail = capital(reply.detail ?? '');
    const title = blocked ? 'Refused by the rules' : capital(reply.error ?? '');
    return h('div.answer', { role: 'status' }, banner('bad', title,
      h('p', null, detail),
      request.values && h('p', null, mayBeWritten(reply.error ?? '')),
      h('p', null, blocked ? 'The rules see this page as the door http.' : advice(detail, false, false)), what));
  }
  return [
    h('div.answer', { role: 'status' }, banner('good', request.values ? 'Written' : 'Answered', what)),
    reply.wide && h('p.soft', null, 'These registers have 32 bits each.'),
    reply.values && (isBits(request.function)
      ? bitsView(request.address, reply.values)
      : registersView(request.address, reply.values, reply.wide)),
  ];
}

export function testPage() {
  const links = routing.data?.mappings.filter(({ master }) => !master).map(({ name }) => name) ?? [];
  const label = isWrite(form) ? 'Write…' : 'Read';
  form.begin(readRequest(form).problems);
  return h('div.test', null,
    h('section.request', null, heading('Request'),
      h('form.card.stack', submitting(submit),
        fields(requestFields(form, links, !state.session?.read_only)),
        h('button.primary', { 'aria-disabled': busy && 'true' }, busy ? 'Waiting…' : label),
        h('p.hint', null, 'It goes through the rules like any other request. Choose a link to bypass the cache.'))),
    h('section.result', null, heading('Result'),
      h('div.stack', null, result
        ? resultView(result)
        : empty('Read some registers to see them in each type and word order.'))));
}
