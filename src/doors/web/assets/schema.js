// The options as the gateway declares them. The dialogs take their choices, limits and defaults from here.
import { get, messageOf } from './api.js';
import { capital } from './format.js';
import { notify } from './store.js';

/** @type {Record<string, {options: Record<string, Declared>}> | null} */
let sections = null;

let loading = false;

/** Fetches the schema when the first dialog needs it, and says whether that dialog is to open. */
export async function loadSchema() {
  if (sections) return true;
  // A second click meanwhile would open the dialog again, over what has been typed.
  if (loading) return false;
  const page = location.hash;
  loading = true;
  try {
    sections = (await get('/api/schema')).data.sections;
  } catch (error) {
    notify('bad', 'The dialog cannot be opened', [messageOf(error)]);
  }
  loading = false;
  return sections !== null && location.hash === page;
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
