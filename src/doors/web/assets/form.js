// Labelled fields over a record of strings, each with its own problem.
import { h } from './dom.js';
import { redraw } from './store.js';

/**
 * @typedef {{hint?: string, placeholder?: string, numeric?: boolean, wide?: boolean, disabled?: boolean,
 *   suggestions?: string[], bare?: boolean}} Look `bare` leaves the label to screen readers.
 */

export class Form {
  /** @param {string} id tells the page's forms apart @param {Record<string, string>} values by each field's path */
  constructor(id, values) {
    this.id = id;
    this.values = values;
    /** What the page finds wrong. It shows once the field has been edited, or the form submitted. */
    this.found = /** @type {Problem[]} */ ([]);
    /** What the gateway has refused. */
    this.refused = /** @type {Problem[]} */ ([]);
    this.submitted = false;
    this.edited = /** @type {Set<string>} */ (new Set());
    this.placed = /** @type {Set<string>} */ (new Set());
  }

  /** @param {string} path */
  text(path) {
    return (this.values[path] ?? '').trim();
  }

  /**
   * Begins a drawing of the form.
   * @param {Problem[]} found
   */
  begin(found) {
    this.found = found;
    this.placed.clear();
  }

  problems() {
    return [...this.found.filter(({ path }) => this.submitted || this.edited.has(path)), ...this.refused];
  }

  /** The problems that no field of this drawing has shown. */
  unplaced() {
    return this.problems().filter(({ path }) => !this.placed.has(path));
  }

  /** @param {string} path @param {string} value */
  set(path, value) {
    this.values[path] = value;
    this.edited.add(path);
    this.refused = this.refused.filter((problem) => problem.path !== path);
    redraw();
  }

  /**
   * @param {string} path @param {string} label @param {Look} look
   * @param {(attributes: Record<string, unknown>) => Content} control
   */
  field(path, label, look, control) {
    const id = `${this.id}-${path}`;
    const problem = this.problems().find((candidate) => candidate.path === path);
    const note = problem?.message ?? look.hint;
    /** @param {{target: HTMLInputElement}} event */
    const take = ({ target }) => target.value === (this.values[path] ?? '') || this.set(path, target.value);
    this.placed.add(path);
    return h(look.wide ? 'div.field.wide' : 'div.field', { key: path },
      h(look.bare ? 'label.unseen' : 'label', { for: id }, label),
      control({
        id, value: this.values[path] ?? '', disabled: look.disabled, oninput: take, onchange: take,
        'aria-invalid': problem && 'true', 'aria-describedby': note && `${id}-note`,
      }),
      note && h(problem ? 'p.problem' : 'p.hint', { id: `${id}-note`, role: problem && 'alert' }, note));
  }

  /** @param {string} path @param {string} label @param {Look} look */
  input(path, label, look = {}) {
    const list = look.suggestions && `${this.id}-${path}-list`;
    return this.field(path, label, look, (attributes) => [
      h('input', {
        ...attributes, list, placeholder: look.placeholder, inputmode: look.numeric && 'numeric',
        autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false',
      }),
      list && h('datalist', { id: list }, look.suggestions?.map((value) => h('option', { value }))),
    ]);
  }

  /**
   * @param {string} path @param {string} label
   * @param {(string | string[])[]} choices values, or pairs of a value and its label
   * @param {Look} look
   */
  select(path, label, choices, look = {}) {
    const pairs = choices.map((choice) => typeof choice === 'string' ? [choice, choice] : choice);
    const current = this.values[path] ?? '';
    if (!pairs.some(([value]) => value === current)) pairs.push([current, current]);
    return this.field(path, label, look, (attributes) =>
      h('select', attributes, pairs.map(([value, text]) => h('option', { key: value, value }, text))));
  }

  /** Shows every problem, puts the focus on the first, and says whether the page has found none. */
  submit() {
    this.submitted = true;
    this.refused = [];
    this.showProblems();
    return !this.found.length;
  }

  showProblems() {
    redraw();
    const first = document.querySelector(`[id^="${this.id}-"][aria-invalid]`);
    if (first instanceof HTMLElement) first.focus();
  }
}

/** @param {Content[]} content */
export const fields = (...content) => h('div.fields', null, ...content);

/** @param {string} title @param {Content[]} content */
export const group = (title, ...content) => h('fieldset', { key: title }, h('legend', null, title), ...content);

/** @param {() => unknown} action */
export const submitting = (action) => ({
  novalidate: true,
  /** @param {Event} event */
  onsubmit(event) {
    event.preventDefault();
    action();
  },
});
