// A long list, one page at a time.
import { h } from './dom.js';
import { count } from './format.js';
import { redraw } from './store.js';
import { button } from './widgets.js';

export class Pager {
  /** @param {string} noun what is listed @param {number} size */
  constructor(noun, size) {
    this.noun = noun;
    this.size = size;
    this.first = 0;
  }

  /** @template T @param {T[]} items @returns {[T[], Content]} those to draw, and the controls */
  show(items) {
    const { noun, size } = this;
    if (this.first >= items.length) this.first = 0;
    const page = items.slice(this.first, this.first + size);
    /** @param {string} label @param {number} to */
    const step = (label, to) => {
      const inert = to < 0 || to >= items.length;
      return button(label, () => {
        if (!inert) this.first = to;
        redraw();
      }, { 'aria-label': `${label} ${noun}`, 'aria-disabled': inert && 'true' });
    };
    return [page, items.length > size && h('div.title.pager', null,
      h('span.soft', { role: 'status' },
        `${count(this.first + 1)}–${count(this.first + page.length)} of ${count(items.length)}`),
      step('Previous', this.first - size), step('Next', this.first + size))];
  }
}
