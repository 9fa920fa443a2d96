// Adding, editing and deleting a rule, and setting the doors' policies.
import { h } from './dom.js';
import { locate, openEditor } from './editor.js';
import { fields, Form, group } from './form.js';
import { choicesOf, labelOf, loadSchema, optionsOf, policyChoices } from './schema.js';
import { rules } from './store.js';

/** Each option's label and an example, by the group that it is shown in. */
const GROUPS = {
  'From': {
    via: ['Door', ''], client: ['Master address', '192.0.2.0/24'], role: ['Certificate role', 'operator'],
    peer: ['Peer', 'control_room'],
  },
  'To': {
    link: ['Link', ''], slave_id: ['Unit IDs', '1, 5-8'], ip: ['Host, for MQTT', '192.0.2.7'],
    port: ['Port, for MQTT', '502'],
  },
  'Request': {
    function: ['Functions', 'read, or 3, 6'], address: ['Addresses, from 0', '0-99'],
    register_address: ['Registers, from 1', '1-100'], value: ['Values written', '0-500'],
    max_rate: ['Rate limit', '6/min'],
  },
};

/** @type {Record<string, string[]>} */
export const OPTIONS = Object.assign({}, ...Object.values(GROUPS));

/** @param {Rule} rule */
export const actionOf = (rule) => rule.options.action?.toLowerCase() ?? 'allow';

/**
 * What stays the same when other rules come and go.
 * @param {Rule} rule
 */
export const essence = ({ name, enabled, options }) => [name, enabled, options];

/** @param {Rule[]} list @param {Rule} rule */
function placeOf(list, rule) {
  const same = list.findIndex((other) => JSON.stringify(other) === JSON.stringify(rule));
  return same < 0 ? locate(list, rule, essence) : same;
}

/** @param {Form} form @param {string} door */
function policyField(form, door) {
  return form.select(`policies.${door}`, door, policyChoices());
}

/** @param {Form} form @param {Rules} data */
function applyPolicies(form, { policies }) {
  for (const door of Object.keys(policies)) {
    if (form.edited.has(`policies.${door}`)) policies[door] = form.text(`policies.${door}`) || null;
  }
}

export async function editPolicies() {
  if (!await loadSchema()) return;
  const form = new Form('policies', Object.fromEntries(
    Object.entries(rules.data?.policies ?? {}).map(([door, policy]) => [`policies.${door}`, policy ?? ''])));
  openEditor(rules, {
    title: 'When no rule matches',
    form,
    body: (data) => fields(Object.keys(data.policies).map((door) => policyField(form, door))),
    apply: (data) => applyPolicies(form, data),
  });
}

/** @param {Rule} rule */
function remove(rule) {
  openEditor(rules, {
    title: `Delete ${rule.name || 'this rule'}?`,
    danger: 'Delete',
    body: () => h('p', null, 'Later rules and the policies will decide the requests that it matches.'),
    apply(data) {
      data.rules.splice(placeOf(data.rules, rule), 1);
    },
  });
}

/**
 * An allow rule limits nothing on a door that allows all else, so such a door must state its policy.
 * @param {Form} form @param {Rules} data
 */
function unstatedPolicies(form, data) {
  const allows = form.text('options.action') === 'allow' && form.text('enabled');
  const via = form.text('options.via').split(/[\s,]+/);
  /**
   * A policy that is neither a door's nor a link's is a device's.
   * @param {string} name
   */
  const named = (name) => via.includes([...data.doors, ...data.links].includes(name) ? name : 'points');
  return Object.keys(data.policies).filter((door) => data.policies[door] === null && (allows && named(door) ||
    form.edited.has(`policies.${door}`) || form.refused.some(({ path }) => path === `policies.${door}`)));
}

/** @param {Form} form @param {Rules} data @param {number} places */
function body(form, data, places) {
  const deny = form.text('options.action') === 'deny';
  /** @type {Record<string, import('./form.js').Look>} */
  const looks = {
    via: { placeholder: deny ? 'any' : 'mqtt', suggestions: data.doors, hint: `Of: ${data.doors.join(', ')}` },
    link: { suggestions: data.links, hint: data.links.length ? `Of: ${data.links.join(', ')}` : '' },
    ip: { placeholder: deny ? 'any' : 'none' },
    max_rate: { placeholder: 'none' },
  };
  const doors = unstatedPolicies(form, data);
  const declared = optionsOf('rule');
  const others = Object.keys(declared).filter((option) => !['enabled', 'action'].includes(option) && !OPTIONS[option]);
  return [
    fields(
      form.input('name', 'Name', { placeholder: 'Optional' }),
      form.select('options.action', 'Action', choicesOf(declared.action).map((name) => [name, labelOf(name)])),
      form.select('position', 'Position', Array.from({ length: places }, (_, index) => String(index + 1))),
      form.select('enabled', 'State', [['on', 'On'], ['', 'Off']])),
    Object.entries(GROUPS).map(([title, options]) => group(title, fields(
      Object.entries(options).map(([option, [label, example]]) =>
        form.input(`options.${option}`, label,
          { placeholder: 'any', hint: `Such as ${example}`, ...looks[option] }))))),
    others.length > 0 && group('More', fields(others.map((option) => form.input(`options.${option}`, labelOf(option),
      { placeholder: declared[option].default_text, hint: declared[option].help })))),
    doors.length > 0 && group('When no rule matches',
      h('p.hint', null, 'An allow rule limits a door only if the door denies the rest. Say which it does.'),
      fields(doors.map((door) => policyField(form, door)))),
  ];
}

/** @param {Rule | null} original */
export async function editRule(original) {
  if (!await loadSchema()) return;
  const list = rules.data?.rules ?? [];
  const action = original ? actionOf(original) : String(optionsOf('rule').action.default);
  const form = new Form('rule', {
    ...Object.fromEntries(Object.entries(original?.options ?? {}).map(([key, text]) => [`options.${key}`, text])),
    'options.action': action,
    name: original?.name ?? '',
    enabled: original?.enabled === false ? '' : 'on',
    position: String((original ? placeOf(list, original) : list.length) + 1),
  });
  openEditor(rules, {
    title: original ? `Edit rule ${original.name ?? ''}` : 'Add rule',
    form,
    remove: original ? () => remove(original) : undefined,
    check: () => /^\w*$/.test(form.text('name')) ? [] : [{ path: 'name', message: 'Use letters, digits and _.' }],
    body: (data) => body(form, data, data.rules.length + (original ? 0 : 1)),
    apply(data) {
      let index = original ? placeOf(data.rules, original) : data.rules.length;
      const [rule = { enabled: true, options: {} }] = data.rules.splice(index, 1);
      if (form.edited.has('name')) rule.name = form.text('name');
      rule.enabled = Boolean(form.text('enabled'));
      for (const option of Object.keys(optionsOf('rule'))) {
        if (original && !form.edited.has(`options.${option}`)) continue;
        if (form.text(`options.${option}`)) rule.options[option] = form.text(`options.${option}`);
        else delete rule.options[option];
      }
      if (form.edited.has('position')) index = Math.min(Number(form.text('position')) - 1, data.rules.length);
      data.rules.splice(index, 0, rule);
      applyPolicies(form, data);
      return `rules[${index}]`;
    },
  });
}
