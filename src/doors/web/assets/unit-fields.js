// The unit IDs of a link: simple or detailed, added singly or as a range.
import { h } from './dom.js';
import { group } from './form.js';
import { logicalOf, parseIds, ranges, wholeNumber } from './format.js';
import { optionsOf } from './schema.js';
import { redraw } from './store.js';
import { button, empty, icon, iconButton, table } from './widgets.js';

const COLUMNS = [
  { member: 'logical', label: 'Unit ID' },
  { member: 'physical', label: 'Device ID' },
  { member: 'timeout', label: 'Timeout, ms' },
  { member: 'min_request_interval', label: 'Cache, ms' },
];

/** @param {number} row @param {string} member */
const pathOf = (row, member) => `unit_ids[${row}].${member}`;

export class UnitFields {
  /** @param {import('./form.js').Form} form @param {UnitId[]} units */
  constructor(form, units) {
    this.form = form;
    this.length = 0;
    this.detailed = units.some((unit) => typeof unit !== 'number');
    units.forEach((unit) => this.push(unit));
  }

  /** @param {UnitId} unit */
  push(unit) {
    /** @type {Record<string, number | undefined>} */
    const members = typeof unit === 'number' ? { logical: unit } : unit;
    for (const { member } of COLUMNS) this.form.values[pathOf(this.length, member)] = `${members[member] ?? ''}`;
    this.length++;
  }

  rows() {
    return [...Array(this.length).keys()];
  }

  /** @param {number} row */
  remove(row) {
    const { values } = this.form;
    for (const later of this.rows().slice(row + 1)) {
      for (const { member } of COLUMNS) values[pathOf(later - 1, member)] = values[pathOf(later, member)];
    }
    this.length--;
    this.form.refused = [];
    redraw();
  }

  /** The IDs that have been typed, but not added yet. Saving takes them too. */
  typed() {
    return parseIds(this.form.text('new_ids'));
  }

  add() {
    if (this.form.found.some(({ path }) => path === 'new_ids')) return;
    this.typed()?.forEach((id) => this.push(id));
    this.form.set('new_ids', '');
  }

  /** @returns {UnitId[]} */
  read() {
    const units = this.rows().map((row) => {
      const given = COLUMNS.map(({ member }) => [member, this.form.text(pathOf(row, member))])
        .filter(([, text]) => text);
      const unit = Object.fromEntries(given.map(([member, text]) => [member, Number(text)]));
      return /** @type {UnitId} */ (given.length === 1 ? unit.logical : unit);
    });
    return [...units, ...this.typed() ?? []];
  }

  /** @param {Mapping[]} others @returns {Problem[]} */
  check(others) {
    const owners = new Map(others.flatMap(({ name, unit_ids: ids = [] }) => ids.map((id) => [logicalOf(id), name])));
    /** @param {number[]} ids */
    const duplicate = (ids) => {
      const names = [...new Set(ids.map((id) => owners.get(id)))].join(' and ');
      return `Duplicate: ${ids.length > 1 ? `IDs ${ranges(ids)} are` : `ID ${ids[0]} is`} already on ${names}.`;
    };
    const problems = [];
    for (const row of this.rows()) {
      for (const { member } of COLUMNS) {
        const { min: least = 0, max: most = 0 } = optionsOf('unit')[member];
        const path = pathOf(row, member);
        const number = wholeNumber(this.form.text(path), least, most);
        if (number === null && (member === 'logical' || this.form.text(path))) {
          problems.push({ path, message: `From ${least} to ${most}.` });
        } else if (number !== null && member === 'logical') {
          if (owners.has(number)) problems.push({ path, message: duplicate([number]) });
          else owners.set(number, 'this link');
        }
        // Editing one row can make a later one the duplicate.
        this.form.edited.add(path);
      }
    }
    const taken = this.typed()?.filter((id) => owners.has(id));
    if (!taken) problems.push({ path: 'new_ids', message: 'Give IDs from 0 to 255, such as 7 or 10-15.' });
    else if (taken.length) problems.push({ path: 'new_ids', message: duplicate(taken) });
    return problems;
  }

  /** @param {number} row */
  detailedRow(row) {
    const id = this.form.text(pathOf(row, 'logical'));
    const placeholders = ['', id, optionsOf('link').timeout.default, optionsOf('unit').min_request_interval.default]
      .map(String);
    return h('tr', null,
      COLUMNS.map(({ member, label }, column) => h('td', null, this.form.input(pathOf(row, member),
        `${label} of unit ${id}`, { bare: true, numeric: true, placeholder: placeholders[column] }))),
      h('td', null, iconButton('bad', `Remove unit ${id}`, () => this.remove(row))));
  }

  /** @param {number} row */
  simpleRow(row) {
    const [id, physical] = COLUMNS.map(({ member }) => this.form.text(pathOf(row, member)));
    return h('button.small', { type: 'button', 'aria-label': `Remove unit ${id}`, onclick: () => this.remove(row) },
      physical && physical !== id ? `${id} → ${physical}` : id, icon('bad'));
  }

  list() {
    if (!this.length) return empty('No unit IDs yet.');
    if (!this.detailed) return h('div.chips', null, this.rows().map((row) => this.simpleRow(row)));
    return [
      table([...COLUMNS.map(({ label }) => label), ''], this.rows().map((row) => this.detailedRow(row))),
      h('p.hint', null, 'Masters ask for the unit ID; the device ID is set on the device. A cache of 0 is off.'),
    ];
  }

  view() {
    if (this.form.problems().some(({ path }) => path.startsWith('unit_ids['))) this.detailed = true;
    /** @param {string} label @param {boolean} detailed */
    const mode = (label, detailed) => button(label, () => {
      this.detailed = detailed;
      redraw();
    }, { 'aria-pressed': String(this.detailed === detailed) });
    /** @param {KeyboardEvent} event */
    const onkeydown = (event) => {
      if (event.key !== 'Enter' || !(event.target instanceof HTMLInputElement)) return;
      event.preventDefault();
      this.add();
    };
    return group('Unit IDs',
      h('div.adder', { onkeydown },
        this.form.input('new_ids', 'Add IDs', { bare: true, placeholder: 'Such as 7 or 10-15' }),
        button('Add', () => this.add()),
        h('div.segments', null, mode('Simple', false), mode('Detailed', true))),
      this.list());
  }
}
