// The one modal dialog.
import { find, h, render } from './dom.js';
import { submitting } from './form.js';
import { onRedraw, redraw } from './store.js';
import { button } from './widgets.js';

const dialog = /** @type {HTMLDialogElement} */ (find('dialog'));

/** @type {(() => View) | null} */
let current = null;

onRedraw(() => render(dialog, current?.()));
dialog.addEventListener('close', () => {
  if (dialog.open) return;
  current = null;
  redraw();
});

// The second half of a double click must not confirm what the first half has asked for.
dialog.addEventListener('click', (event) => {
  if (event.detail > 1 && event.target instanceof Element && event.target.matches('.danger')) event.preventDefault();
});

/** @param {() => View} view */
export function openDialog(view) {
  closeDialog();
  current = view;
  redraw();
  dialog.showModal();
}

/** @param {() => View} view */
export const isShowing = (view) => view === current;

export function closeDialog() {
  dialog.close();
  current = null;
  redraw();
}

/**
 * @param {{title: string, action: string, danger?: boolean, busy?: boolean, submit: () => unknown,
 *   alert?: Content, extra?: Content}} frame
 * @param {Content} body
 */
export function dialogView({ title, action, danger, busy, submit, alert, extra }, body) {
  return h('form', submitting(() => busy || submit()),
    h('h2', { id: 'dialog-title' }, title),
    h('div.body', null, body),
    h('div.alerts', { role: 'alert' }, alert),
    h('footer', null,
      button('Cancel', closeDialog),
      h(danger ? 'button.primary.danger' : 'button.primary', { 'aria-disabled': busy && 'true' }, action),
      extra));
}
