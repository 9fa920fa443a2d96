// The options as the gateway declares them. The dialogs take their choices, limits and defaults from here.
import { get, messageOf } from './api.js';
import { capital } from './format.js';
import { notify } from './store.js';

/** @type {Record<string, {options: Record<string, Declared>}> | null} */
let sections = null;

/** Fetches the schema when the first dialog needs it, and says whether it is there. */
export async function loadSchema() {
  try {
    if (!sections) sections = (await get('/api/schema')).data.sections;
  } catch (error) {
    notify('bad', 'The dialog cannot be opened', [messageOf(error)]);
  }
  return sections !== null;
}

/** @param {string} section */
export const optionsOf = (section) => sections?.[section].options ?? {};

/** @param {Declared} option @param {string} type of link */
export const applies = (option, type) => option.link_types?.includes(type) ?? true;

/** @param {Declared} option */
export function choicesOf({ type, choices, min = 0, max = 0 }) {
  if (type === 'boolean') return ['false', 'true'];
  return (choices ?? Array.from({ length: max - min + 1 }, (_, index) => min + index)).map(String);
}

/** @param {string} name */
export const labelOf = (name) => capital(name.replaceAll('_', ' '));

export function policyChoices() {
  const { policy } = optionsOf('listener');
  return [['', `Not set (${policy.default})`], ...choicesOf(policy).map((name) => [name, labelOf(name)])];
}
