// The fields of one Modbus request, for testing it and for explaining it.
import { wholeNumber } from './format.js';
import { FUNCTIONS } from './pdu.js';

/**
 * @typedef {import('./form.js').Form} Form
 * @typedef {{link?: string, unit: number, function: number, address: number, count?: number,
 *   values?: number[], wide?: boolean}} ModbusRequest
 */

export const FIRST_VALUES = { link: '', unit: '1', function: '3', address: '0', count: '1', values: '', wide: '' };

/**
 * The most that each function takes at once.
 * @type {Record<string, number>}
 */
const LIMITS = { 1: 2000, 2: 2000, 3: 125, 4: 125, 5: 1, 6: 1, 15: 1968, 16: 123 };

/** @param {Form} form */
export const isWrite = (form) => Number(form.text('function')) > 4;

/** @param {number} code */
export const isBits = (code) => [1, 2, 5, 15].includes(code);

/** @param {string} text decimal, or hex after 0x @param {number} most */
function numberOf(text, most) {
  return wholeNumber(/^0x[\da-f]+$/i.test(text) ? String(Number(text)) : text, 0, most);
}

/** @param {Form} form @returns {{request: ModbusRequest, problems: Problem[]}} */
export function readRequest(form) {
  /** @type {Problem[]} */
  const problems = [];
  /** @param {string} path @param {number | null} value @param {string} message */
  const checked = (path, value, message) => {
    if (value === null) problems.push({ path, message });
    return value ?? 0;
  };
  const code = Number(form.text('function'));
  const wide = code === 16 && form.text('wide') !== '';
  const limit = wide ? 61 : LIMITS[code];
  /** @type {ModbusRequest} */
  const request = {
    link: form.text('link') || undefined,
    unit: checked('unit', numberOf(form.text('unit'), 255), 'From 0 to 255.'),
    function: code,
    address: checked('address', numberOf(form.text('address'), 65535), 'From 0 to 65535.'),
  };
  if (isWrite(form)) {
    const most = isBits(code) ? 1 : wide ? 0xFFFFFFFF : 65535;
    if (wide) request.wide = true;
    request.values = form.text('values').split(/[\s,]+/)
      .map((text) => checked('values', numberOf(text, most), `Whole numbers from 0 to ${most}.`));
    if (request.values.length > limit) checked('values', null, `This function takes at most ${limit}.`);
  } else {
    request.count = checked('count', wholeNumber(form.text('count'), 1, limit), `From 1 to ${limit}.`);
  }
  if (request.address + (request.count ?? request.values?.length ?? 0) > 65536) {
    checked('address', null, 'That runs past address 65535.');
  }
  return { request, problems };
}

/** @param {Form} form @param {string[]} links @param {boolean} writes whether to offer them */
export function requestFields(form, links, writes) {
  const codes = Object.keys(LIMITS).filter((code) => writes || Number(code) <= 4);
  const address = numberOf(form.text('address'), 65535) ?? 0;
  return [
    form.select('link', 'Route', [['', 'By unit ID'], ...links.map((link) => [link, `Link ${link}`])]),
    form.input('unit', form.text('link') ? 'Device ID' : 'Unit ID', { numeric: true }),
    form.select('function', 'Function', codes.map((code) => [code, `${code} · ${FUNCTIONS[Number(code)]}`]),
      { wide: true }),
    form.input('address', 'Address, from 0', { hint: `Register ${address + 1}` }),
    isWrite(form)
      ? form.input('values', 'Values', { hint: LIMITS[form.text('function')] > 1 ? 'With commas between' : '' })
      : form.input('count', 'Count', { numeric: true }),
    form.text('function') === '16' && form.select('wide', 'Registers', [['', '16 bits'], ['yes', '32 bits']],
      { hint: '32 needs quirk wide_registers' }),
  ];
}
