// Requests to the gateway.

export class ApiError extends Error {
  /** @param {string} message @param {number} status 0 if no answer came @param {Problem[]} problems */
  constructor(message, status = 0, problems = []) {
    super(message);
    this.status = status;
    this.problems = problems;
  }
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * @param {string} path
 * @param {RequestInit} options
 * @param {number} patience in milliseconds
 * @returns {Promise<{data: any, etag: string}>}
 */
async function call(path, options, patience) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), patience);
  try {
    // The origin leaves out a user and password in the page's address, which fetch() refuses.
    const response = await fetch(location.origin + path, {
      ...options,
      headers: { 'X-Requested-With': 'coilgate', ...options.headers },
      cache: 'no-store',
      signal: abort.signal,
    });
    if (response.status === 401) location.reload();
    const text = await response.text();
    const data = response.headers.get('Content-Type')?.includes('json') ? JSON.parse(text) : null;
    // A proxy marks the tag as weak on the answers that it compresses, and it is still the same version.
    if (response.ok) return { data, etag: response.headers.get('ETag')?.replace(/^W\//, '') ?? '' };
    throw new ApiError(data?.error ?? `the gateway answered with status ${response.status}`,
      response.status, data?.problems);
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError('the gateway does not answer');
  } finally {
    clearTimeout(timer);
  }
}

/** @param {string} path */
export function get(path) {
  return call(path, {}, 10000);
}

/** @param {string} path @param {unknown} body @param {Record<string, string>} headers */
export function post(path, body, headers = {}) {
  return call(path, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', ...headers },
    body: JSON.stringify(body),
  }, 30000);
}
