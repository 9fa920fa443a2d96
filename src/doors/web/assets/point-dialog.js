// Writing a point: the value, a confirmation, and the result.
import { mayBeWritten } from './advice.js';
import { messageOf, post } from './api.js';
import { closeDialog, dialogView, isShowing, openDialog } from './dialog.js';
import { h } from './dom.js';
import { Form } from './form.js';
import { withUnit } from './format.js';
import { notify, points, redraw } from './store.js';

/** @type {Record<string, string>} */
const HINTS = {
  time: 'Such as 2030-01-31T12:00:00Z', hex: 'Bytes in hex, such as 00ff', array: 'Such as [true, false]',
};

/** @param {Point} point */
function boundsOf({ min, max, unit }) {
  if (min === null) return max === null ? '' : `At most ${withUnit(max, unit)}.`;
  return max === null ? `At least ${withUnit(min, unit)}.` : `From ${min} to ${withUnit(max, unit)}.`;
}

/**
 * The value is sent as typed, so that a 64-bit integer keeps every digit.
 * @param {Point} point @param {string} text
 */
function problemOf(point, text) {
  if (point.kind !== 'number') return text || point.kind === 'text' ? '' : 'Give a value.';
  if (!/^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text)) return 'A number, such as 12 or -0.5.';
  const outside = Number(text) < Number(point.min ?? -Infinity) || Number(text) > Number(point.max ?? Infinity);
  return outside ? boundsOf(point) : '';
}

/** @param {string} device @param {Point} point @param {string} value */
function confirmWrite(device, point, value) {
  const name = `${device}/${point.name}`;
  const shown = withUnit(value || 'an empty text', point.unit);
  let busy = false;
  async function submit() {
    busy = true;
    redraw();
    const { ok, error } = await post('/api/points', { device, point: point.name, value }).then(({ data }) => data,
      (failure) => ({ error: messageOf(failure) }));
    if (isShowing(view)) closeDialog();
    if (ok) notify('good', `Wrote ${shown} to ${name}.`);
    else if (error.startsWith('written')) notify('warn', `${name} may not hold ${shown}`, [error]);
    else notify('bad', `Writing ${shown} to ${name} failed`, [error, mayBeWritten(error)].filter(Boolean));
    points.load();
  }
  function view() {
    const action = busy ? 'Waiting…' : 'Write';
    return dialogView({ title: 'Write to the device?', action, danger: true, busy, submit }, [
      h('p', null, `Set ${name} to `, h('strong', null, shown)),
      h('p.soft', null, busy ? 'It has been sent. Cancel only closes this dialog.' : 'The device acts on it at once.'),
    ]);
  }
  openDialog(view);
}

/** @param {string} device @param {Point} point */
export function writePoint(device, point) {
  const form = new Form('point', {});
  const choices = point.kind === 'boolean' ? ['true', 'false']
    : point.states.filter((name) => name !== point.other_state);
  const label = point.unit ? `New value, in ${point.unit}` : 'New value';
  const value = () => point.kind === 'text' ? form.values.value ?? '' : form.text('value');
  const submit = () => form.submit() && confirmWrite(device, point, value());
  openDialog(() => {
    const message = problemOf(point, value());
    form.begin(message ? [{ path: 'value', message }] : []);
    return dialogView({ title: `Set ${device}/${point.name}`, action: 'Write…', submit }, [
      point.label && h('p.soft', null, point.label),
      point.value !== null && h('p', null, 'Last read: ', h('strong', null, withUnit(point.value, point.unit))),
      choices.length
        ? form.select('value', label, [['', 'Choose…'], ...choices])
        : form.input('value', label, { hint: HINTS[point.kind] ?? boundsOf(point) }),
    ]);
  });
}
