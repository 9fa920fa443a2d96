// Adding, editing and deleting a listener or a link.
import { ConnectionFields } from './connection-fields.js';
import { h } from './dom.js';
import { locate, openEditor } from './editor.js';
import { fields, Form, group } from './form.js';
import { logicalOf, ranges, TRANSPORTS } from './format.js';
import { choicesOf, loadSchema, optionsOf, policyChoices } from './schema.js';
import { routing } from './store.js';
import { UnitFields } from './unit-fields.js';
import { banner } from './widgets.js';

const RESERVED = ['mqtt', 'router', 'any', 'peer', 'points', 'bacnet', 'http'];

/** @param {Mapping | null} mapping */
const idsOf = (mapping) => mapping?.unit_ids?.map(logicalOf) ?? [];

/** @param {Routing} data @param {number[]} ids units that go @returns {Failover[]} */
function failoversOf(data, ids) {
  return data.logical_id_failover_mappings
    .filter(({ primary, failover }) => ids.includes(primary) || ids.includes(failover));
}

/** @param {Routing} data @param {number[]} ids */
function dropFailovers(data, ids) {
  const dropped = failoversOf(data, ids);
  data.logical_id_failover_mappings = data.logical_id_failover_mappings.filter((one) => !dropped.includes(one));
}

/** @param {Routing} data @param {number[]} ids */
function failoverWarning(data, ids) {
  const dropped = failoversOf(data, ids).map(({ primary, failover }) => `${primary} to ${failover}`);
  return dropped.length > 0 && banner('warn', `This also deletes the failover from ${dropped.join(', and from ')}.`);
}

/** @param {Mapping} mapping */
function remove(mapping) {
  const ids = idsOf(mapping);
  const loss = ids.length ? `Masters will no longer reach unit ${ranges(ids)}.` : 'Requests to it will fail.';
  openEditor(routing, {
    title: `Delete ${mapping.name}?`,
    danger: 'Delete',
    body: (data) => [
      h('p', null, mapping.master ? 'Its masters will be disconnected.' : loss),
      failoverWarning(data, ids),
    ],
    apply(data) {
      data.mappings.splice(locate(data.mappings, mapping), 1);
      dropFailovers(data, ids);
    },
  });
}

/** @param {string} name @param {{name: string}[]} others @returns {Problem[]} */
export function checkName(name, others) {
  let message = '';
  if (!/^\w+$/.test(name)) message = 'Give a name of letters, digits and _.';
  else if (RESERVED.includes(name)) message = `The name ${name} is reserved.`;
  else if (others.some((other) => other.name === name)) message = `Duplicate: there is already a ${name}.`;
  return message ? [{ path: 'name', message }] : [];
}

/** @param {Form} form @param {Routing} data */
function listenerFields(form, data) {
  const links = data.mappings.filter(({ master }) => !master).map(({ name }) => [name, `Go to ${name}`]);
  return group('Requests', fields(
    form.select('link', 'Unmapped IDs', [['', 'Go nowhere'], ...links]),
    form.select('policy', 'If no rule matches', policyChoices())));
}

/** @param {Mapping | null} original @param {boolean} master */
export async function editMapping(original, master = Boolean(original?.master)) {
  if (!await loadSchema()) return;
  const form = new Form('mapping', {
    name: original?.name ?? '', type: original?.type ?? 'tcp',
    link: original?.link ?? '', policy: original?.policy ?? '',
  });
  const connection = new ConnectionFields(form, master, original?.connection ?? {});
  const units = new UnitFields(form, original?.unit_ids ?? []);
  const kind = master ? 'listener' : 'link';

  function lostIds() {
    const kept = units.read().map(logicalOf);
    return idsOf(original).filter((id) => !kept.includes(id));
  }

  openEditor(routing, {
    title: original ? `Edit ${kind} ${original.name}` : `Add ${kind}`,
    form,
    remove: original ? () => remove(original) : undefined,
    check({ mappings }) {
      const others = mappings.filter(({ name }) => name !== original?.name);
      const named = original ? [] : checkName(form.text('name'), others);
      return [...named, ...connection.check(others), ...units.check(others)];
    },
    body: (data) => [
      fields(
        !original && form.input('name', 'Name', { hint: 'Rules use it, so it cannot be changed later.' }),
        form.select('type', 'Connection type',
          choicesOf(optionsOf(kind).type).map((type) => [type, TRANSPORTS[type] ?? type]))),
      connection.view(),
      master ? listenerFields(form, data) : units.view(),
      failoverWarning(data, lostIds()),
    ],
    apply(data) {
      const index = original ? locate(data.mappings, original) : data.mappings.length;
      /** @type {Mapping} */
      const mapping = { name: form.text('name'), ...original, type: form.text('type'), connection: connection.read() };
      if (master) {
        mapping.master = true;
        mapping.link = form.text('link') || undefined;
        mapping.policy = form.text('policy') || (original?.policy ? null : undefined);
      } else {
        mapping.unit_ids = units.read();
      }
      data.mappings[index] = mapping;
      dropFailovers(data, lostIds());
      return `mappings[${index}]`;
    },
  });
}
