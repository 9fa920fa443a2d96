// A dialog that changes the configuration: checking, saving, and what the gateway may say to that.
import { ApiError, messageOf } from './api.js';
import { closeDialog, dialogView, isShowing, openDialog } from './dialog.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { capital } from './format.js';
import { notify, redraw } from './store.js';
import { banner, button } from './widgets.js';

/**
 * @template T
 * @typedef {object} Edit
 * @property {string} title
 * @property {Form} [form]
 * @property {(data: T) => Content} body
 * @property {(data: T) => Problem[]} [check]
 * @property {(data: T) => string | void} apply changes a copy, and gives the JSON path of what the form edits
 * @property {string} [danger] the label of a drastic action, in place of Save
 * @property {() => void} [remove]
 * @property {() => void} [done]
 */

/**
 * The place of an item that was read earlier, so that an edit never overwrites someone else's.
 * @template T
 * @param {T[]} list @param {T} item @param {(item: T) => unknown} essence
 */
export function locate(list, item, essence = (whole) => whole) {
  const index = list.findIndex((other) => JSON.stringify(essence(other)) === JSON.stringify(essence(item)));
  if (index < 0) throw new Error('someone else has changed or deleted this meanwhile. Cancel, and open it again.');
  return index;
}

/**
 * @template T
 * @param {import('./store.js').Part<T>} part
 * @param {Edit<T>} edit
 */
export function openEditor(part, edit) {
  if (!part.data) return;
  const form = edit.form ?? new Form('edit', {});
  let base = { data: part.data, etag: part.etag };
  let busy = false;
  let failure = { title: '', text: '' };

  /** @param {unknown} error @param {string} prefix */
  async function explain(error, prefix) {
    failure = { title: 'Not saved', text: capital(messageOf(error)) };
    if (!(error instanceof ApiError)) return;
    if (error.status === 0) {
      failure = { title: 'No answer from the gateway', text: 'The change may or may not have been saved.' };
    } else if (error.status === 412) {
      await part.load();
      base = { data: part.data ?? base.data, etag: part.etag };
      failure.text = 'The configuration has changed since you opened this. Try again to change the new one.';
    } else if (error.problems.length) {
      failure.text = '';
      form.refused = error.problems.map(({ path, message }) => ({
        path: prefix && path.startsWith(`${prefix}.`) ? path.slice(prefix.length + 1) : path,
        message: capital(message),
      }));
    }
  }

  async function submit() {
    failure = { title: '', text: '' };
    if (!form.submit()) return;
    let prefix = '';
    busy = true;
    redraw();
    try {
      await part.save(base, (copy) => {
        prefix = edit.apply(copy) ?? '';
      });
      edit.done?.();
      if (isShowing(view)) closeDialog();
    } catch (error) {
      await explain(error, prefix);
      busy = false;
      if (isShowing(view)) form.showProblems();
      else notify('bad', failure.title, [messageOf(error)]);
    }
  }

  function view() {
    form.begin(edit.check?.(base.data) ?? []);
    const body = edit.body(base.data);
    const lines = [failure.text, ...form.unplaced().map(({ message }) => message)].filter(Boolean);
    return dialogView({
      title: edit.title, action: edit.danger ?? 'Save', danger: Boolean(edit.danger), busy, submit,
      alert: lines.length > 0 && banner('bad', failure.title || 'Not saved', lines.map((line) => h('p', null, line))),
      extra: edit.remove && button('Delete', edit.remove, { class: 'danger' }),
    }, body);
  }

  openDialog(view);
}
