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

/** Answers can overtake one another. This tells which of them are older than what the page knows. */
class Turns {
  constructor() {
    this.asked = 0;
    this.known = 0;
  }

  /** Call it before asking. @returns {() => boolean} to call with the answer: whether that is still news */
  take() {
    const turn = ++this.asked;
    return () => {
      if (turn < this.known) return false;
      this.known = turn;
      return true;
    };
  }

  /** Makes every answer that is on its way old. */
  outdate() {
    this.known = ++this.asked;
  }
}

const refreshes = new Turns();

/** Saves go one at a time, as each needs the version of the file that the one before has made. */
const saves = {
  /** @type {Promise<unknown>} */
  queue: Promise.resolve(),
  waiting: 0,
  /** The ETag that the last save returned. */
  etag: '',
  /** @type {Set<string>} the ETags from which nothing but this page's own saves has led to that one */
  earlier: new Set(),
};

/** Whether a save is under way, so that the page may still show what was there before. */
export function isSaving() {
  return saves.waiting > 0;
}

/**
 * @template T
 * @typedef {{data: T, etag: string}} Version
 */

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
    this.loads = new Turns();
  }

  async load() {
    const isNews = this.loads.take();
    try {
      const { data, etag } = await get(this.readPath);
      if (isNews()) Object.assign(this, { data, etag, error: '' });
    } catch (error) {
      if (error instanceof ApiError && error.status && isNews()) this.error = error.message;
    }
    redraw();
  }

  /**
   * Saves a change once the saves before it are done. The gateway refuses it if anyone else has changed the file.
   * @param {Version<T>} seen what the user had before them
   * @param {(copy: T) => void} change gets `seen`, or what this page's own saves have made of it since
   */
  async save(seen, change) {
    const saved = saves.queue.then(async () => this.send(await this.afterOwnSaves(seen), change));
    saves.queue = saved.catch(() => {});
    saves.waiting++;
    redraw();
    try {
      await saved;
    } finally {
      saves.waiting--;
      redraw();
    }
  }

  /**
   * The gateway fills in and renumbers what it saves, so the content that belongs to a save's ETag has to be read.
   * @private
   * @param {Version<T>} seen
   * @returns {Promise<Version<T>>}
   */
  async afterOwnSaves(seen) {
    if (!saves.earlier.has(seen.etag)) return seen;
    if (this.etag !== saves.etag) await this.load();
    return this.data && this.etag === saves.etag ? { data: this.data, etag: this.etag } : seen;
  }

  /**
   * @private
   * @param {Version<T>} base @param {(copy: T) => void} change
   */
  async send(base, change) {
    const data = structuredClone(base.data);
    change(data);
    const reply = await post(this.writePath, data, { 'If-Match': base.etag });
    if (base.etag !== saves.etag) saves.earlier.clear();
    saves.earlier.add(base.etag);
    saves.etag = reply.etag;
    for (const turns of [routing.loads, rules.loads, refreshes]) turns.outdate();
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
  const isNews = refreshes.take();
  try {
    if (!state.session || state.failure) state.session = (await get('/api/session')).data;
    const { data } = await get('/get_routing_diagnostics');
    if (isNews()) Object.assign(state, { diagnostics: data, received: Date.now(), failure: '' });
  } catch (error) {
    if (isNews()) state.failure = messageOf(error);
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
