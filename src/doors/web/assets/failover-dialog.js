// Adding, editing and deleting a failover.
import { h } from './dom.js';
import { locate, openEditor } from './editor.js';
import { fields, Form } from './form.js';
import { logicalOf } from './format.js';
import { routing } from './store.js';

/** @param {Form} form @param {Failover[]} others @returns {Problem[]} */
function check(form, others) {
  const missing = ['primary', 'failover'].filter((path) => !form.text(path));
  if (missing.length) return missing.map((path) => ({ path, message: 'Choose a unit.' }));
  const primary = Number(form.text('primary'));
  const next = new Map(others.map((other) => [other.primary, other.failover]));
  if (next.has(primary)) {
    return [{ path: 'primary', message: `Unit ${primary} already fails over to unit ${next.get(primary)}.` }];
  }
  const chain = [primary];
  for (let id = Number(form.text('failover')); id >= 0 && chain.length <= 256; id = next.get(id) ?? -1) {
    chain.push(id);
    if (id === primary) return [{ path: 'failover', message: `That goes in a circle: ${chain.join(' → ')}.` }];
  }
  return [];
}

/** @param {Failover} failover */
function remove(failover) {
  openEditor(routing, {
    title: 'Delete this failover?',
    danger: 'Delete',
    body: () => h('p', null, `Unit ${failover.failover} will no longer stand in for unit ${failover.primary}.`),
    apply({ logical_id_failover_mappings: list }) {
      list.splice(locate(list, failover), 1);
    },
  });
}

/** @param {Failover | null} original */
export function editFailover(original) {
  const form = new Form('failover', { primary: `${original?.primary ?? ''}`, failover: `${original?.failover ?? ''}` });
  openEditor(routing, {
    title: original ? 'Edit failover' : 'Add failover',
    form,
    remove: original ? () => remove(original) : undefined,
    check: ({ logical_id_failover_mappings: list }) =>
      check(form, list.filter(({ primary }) => primary !== original?.primary)),
    body({ mappings }) {
      const units = mappings.flatMap(({ name, unit_ids: ids = [] }) =>
        ids.map(logicalOf).map((id) => [String(id), `Unit ${id} on ${name}`]));
      const choices = [['', 'Choose…'], ...units.sort(([a], [b]) => Number(a) - Number(b))];
      return [
        h('p.soft', null, units.length < 2
          ? 'A failover takes two mapped units. Add unit IDs to a link first.'
          : 'While the primary does not answer, its requests go to the stand-in. They return by themselves.'),
        fields(form.select('primary', 'Primary', choices), form.select('failover', 'Stand-in', choices)),
      ];
    },
    apply({ logical_id_failover_mappings: list }) {
      const index = original ? locate(list, original) : list.length;
      list[index] = { primary: Number(form.text('primary')), failover: Number(form.text('failover')) };
      return `logical_id_failover_mappings[${index}]`;
    },
  });
}
