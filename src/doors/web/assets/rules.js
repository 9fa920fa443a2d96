// The Rules page: the rules in order with their hits, the policies, and recent refusals.
import { ApiError, messageOf } from './api.js';
import { h } from './dom.js';
import { explainBox } from './explain.js';
import { ago, capital, plural } from './format.js';
import { actionOf, editPolicies, editRule, OPTIONS } from './rule-dialog.js';
import { canEdit, isSaving, notify, redraw, rules, state } from './store.js';
import { badge, button, empty, figures, heading, iconButton, table, unavailable } from './widgets.js';

/**
 * A new order waits here until it is saved, so that the steps on the way to it never apply to requests.
 * @type {{data: Rules, seen: import('./store.js').Version<Rules>} | null}
 */
let reordered = null;

/** @param {Rules} data @param {number} from @param {number} to */
function move(data, from, to) {
  const list = [...data.rules];
  list.splice(to, 0, ...list.splice(from, 1));
  reordered = { data: { ...data, rules: list }, seen: reordered?.seen ?? { data, etag: rules.etag } };
  redraw();
}

const locked = () => !canEdit() || reordered !== null;

function dropOrder() {
  reordered = null;
  redraw();
}

async function saveOrder() {
  if (!reordered) return;
  const { data, seen } = reordered;
  try {
    await rules.save(seen, (copy) => {
      // Rules are known by their places, which hold only for the list that was seen.
      if (JSON.stringify(copy.rules) !== JSON.stringify(seen.data.rules)) {
        throw new ApiError('the rules have changed since they were moved', 412);
      }
      copy.rules = data.rules;
    });
    dropOrder();
  } catch (error) {
    const problems = error instanceof ApiError ? error.problems.map(({ message }) => message) : [];
    notify('bad', 'The order was not saved', problems.length ? problems : [messageOf(error)]);
    if (error instanceof ApiError && error.status === 412) rules.load().then(dropOrder);
  }
}

/** @param {string} action allow or deny @param {string} [label] */
const verdict = (action, label = capital(action)) => badge({ tone: action === 'deny' ? 'bad' : 'good', label });

/** @param {Rules} data @param {Rule} rule @param {number} index */
function ruleView(data, rule, index) {
  const name = rule.name || `Rule ${(rule.id ?? index) + 1}`;
  const hits = state.diagnostics?.rules.find(({ label }) => label === rule.label)?.hits;
  const options = { via: actionOf(rule) === 'deny' ? 'any' : 'mqtt', ...rule.options };
  return h(rule.enabled ? 'li.card.rule' : 'li.card.rule.off', { key: rule.id, 'aria-label': name },
    h('span.place', null, index + 1),
    h('div.terms', null,
      h('div.title', null, h('h3', null, name), verdict(actionOf(rule)),
        hits !== undefined && h('span.hits', null, plural(hits, 'hit')),
        !rule.enabled && badge({ tone: 'idle', label: 'Off' })),
      figures('options', Object.entries(options).filter(([option]) => option !== 'action')
        .map(([option, text]) => [OPTIONS[option]?.[0] ?? option, text]))),
    !state.session?.read_only && h('div.actions', null,
      iconButton('up', `Move ${name} up`, () => move(data, index, index - 1), isSaving() || index === 0),
      iconButton('down', `Move ${name} down`, () => move(data, index, index + 1),
        isSaving() || index === data.rules.length - 1),
      button('Edit', () => editRule(rule), { disabled: locked(), 'aria-label': `Edit ${name}` })));
}

/** @param {Rules} data */
function policiesView({ policies }) {
  const doors = Object.entries(policies).map(([door, policy]) =>
    verdict(policy ?? 'allow', `${door}: ${policy ?? 'allow'}`));
  return h('div.card.rule', null,
    h('span.place', null, '∗'),
    h('div.terms', null, h('h3', null, 'When no rule matches'),
      h('div.chips', null, doors, verdict('deny', 'mqtt: deny'))),
    !state.session?.read_only && doors.length > 0 && h('div.actions', null,
      button('Edit', editPolicies, { disabled: locked(), 'aria-label': 'Edit the policies' })));
}

/** @param {Diagnostics} diagnostics */
function refusalsView({ refusals, now_ms: now, diagnostics_enabled: watched }) {
  if (!refusals.length) return empty(watched ? 'No request has been refused.' : 'Diagnostics are switched off.');
  return table(['When', 'From', 'To', 'Request', 'Why'], refusals.map((refusal) => h('tr', null,
    [ago(refusal.timestamp_ms, now), refusal.origin, refusal.target, refusal.request, refusal.reason]
      .map((text) => h('td', null, text)))).reverse(), { class: 'table card refusals', hold: true });
}

/** @param {Rules} data */
function listView(data) {
  const add = button('Add rule', () => editRule(null), { disabled: locked() });
  return h('section.list', null,
    heading('Rules', !state.session?.read_only && add),
    h('p.soft', null, 'Each request is checked from the top. The first rule that matches decides.'),
    data.rules.length
      ? h('ol', null, data.rules.map((rule, index) => ruleView(data, rule, index)))
      : empty('No rules yet.'),
    policiesView(data),
    reordered && h('div.card.pending', null, h('strong', null, 'The new order does not apply yet.'),
      button('Undo', dropOrder),
      button('Save order', saveOrder, { class: 'primary', disabled: !canEdit() || isSaving() })));
}

export function rulesPage() {
  const data = reordered?.data ?? rules.data;
  return [
    data && !rules.error ? h('div.rules', null, listView(data), explainBox(data)) : unavailable(rules),
    state.diagnostics && h('section', null, heading('Recent refusals'), refusalsView(state.diagnostics)),
  ];
}
