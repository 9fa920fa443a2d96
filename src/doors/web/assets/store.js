// What the pages know of the gateway, and keeping it fresh.
import { ApiError, get, messageOf, post } from './api.js';

const REFRESH_MS = 1000;
const STALE_MS = 5000;

export const state = {
  /** @type {Session | null} */
  session: null,
  /** @type {Diagnostics | null} */
  diagnostics: null,
  /** When the diagnostics came, by the browser's clock. */
  received: 0,
  /** Why the last refresh failed. */
  failure: '',
  /** @type {{tone: Health['tone'], text: string, details: string[]} | null} */
  notice: null,
};

/** @type {(() => void)[]} */
const painters = [];

/** @param {() => void} painter */
export function onRedraw(painter) {
  painters.push(painter);
}

export function redraw() {
  for (const painter of painters) painter();
}

/** Whether the diagnostics describe the present. */
export function isLive() {
  return !state.failure && Date.now() - state.received < STALE_MS;
}

/** Whether the configuration can be changed now. */
export function canEdit() {
  return state.session?.read_only === false && !state.failure;
}

/** @param {Health['tone']} tone @param {string} text @param {string[]} details */
export function notify(tone, text, details = []) {
  const notice = { tone, text, details };
  state.notice = notice;
  redraw();
  if (tone !== 'good') return;
  setTimeout(() => {
    if (state.notice === notice) state.notice = null;
  }, 4000);
}

/**
 * What a page shows besides the diagnostics: a view of the configuration file, or the points.
 * @template T
 */
export class Part {
  /** @param {string} readPath @param {string} writePath @param {number} period in refreshes */
  constructor(readPath, writePath, period = 5) {
    this.readPath = readPath;
    this.writePath = writePath;
    this.period = period;
    /** @type {T | null} */
    this.data = null;
    this.etag = '';
    this.error = '';
    this.loads = 0;
  }

  async load() {
    const turn = ++this.loads;
    try {
      const { data, etag } = await get(this.readPath);
      if (turn === this.loads) Object.assign(this, { data, etag, error: '' });
    } catch (error) {
      if (error instanceof ApiError && error.status) this.error = error.message;
    }
    redraw();
  }

  /** @param {T} data @param {string} etag of the version that `data` was made from */
  async save(data, etag) {
    const reply = await post(this.writePath, data, { 'If-Match': etag });
    await Promise.all([routing.load(), rules.load(), refresh()]);
    /** @type {Problem[]} */
    const warnings = reply.data.warnings ?? [];
    notify(warnings.length ? 'warn' : 'good', 'Saved and applied.', warnings.map(({ message }) => message));
  }
}

/** @type {Part<Routing>} */
export const routing = new Part('/get_routing_config', '/set_routing_config');
/** @type {Part<Rules>} */
export const rules = new Part('/api/rules', '/api/rules');
/** @type {Part<Points>} */
export const points = new Part('/api/points', '', 1);

async function refresh() {
  try {
    if (!state.session || state.failure) state.session = (await get('/api/session')).data;
    state.diagnostics = (await get('/get_routing_diagnostics')).data;
    state.received = Date.now();
    state.failure = '';
  } catch (error) {
    state.failure = messageOf(error);
  }
  redraw();
}

/**
 * Refreshes for as long as the page is open. Reading the file costs the gateway more, so that is done less often.
 * @param {() => Part<unknown>} part gives the one that the page shows
 */
export async function keepFresh(part) {
  // These show the data as old while a refresh hangs, and after the laptop has slept.
  setInterval(() => isLive() || redraw(), REFRESH_MS);
  document.addEventListener('visibilitychange', redraw);
  for (let turn = 1; ; turn++) {
    if (!document.hidden) {
      await refresh();
      if (turn % part().period === 0 && !state.failure) await part().load();
    }
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
  }
}
