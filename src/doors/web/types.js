// The JSON of the API, for the type checker. No page loads this file. As it is no module, its types are global.

/**
 * @typedef {{host?: string, port?: number, interface?: string | null, dev?: string, fingerprint?: string,
 *   baudrate?: number, accept?: boolean | null, registration?: string | null,
 *   parity?: string, databits?: number, stopbits?: number, rs485?: string | null, local_echo?: boolean | null,
 *   ca_cert_path?: string | null, cert_path?: string | null, key_path?: string | null}} Connection
 * @typedef {number | {logical: number, physical?: number, timeout?: number, min_request_interval?: number}} UnitId
 * @typedef {{name: string, type: string, master?: boolean, link?: string | null, policy?: string | null,
 *   connection: Connection, unit_ids?: UnitId[]}} Mapping
 * @typedef {{name: string, fingerprint: string}} Peer
 * @typedef {{primary: number, failover: number}} Failover
 * @typedef {{enabled: boolean, diagnostics_enabled: boolean, mappings: Mapping[],
 *   logical_id_failover_mappings: Failover[], peers?: Peer[]}} Routing
 *
 * @typedef {{id?: number, name?: string | null, label?: string | null, enabled: boolean,
 *   options: Record<string, string>}} Rule
 * @typedef {{rules: Rule[], doors: string[], links: string[], policies: Record<string, string | null>}} Rules
 *
 * @typedef {{timestamp_ms: number, request: string, response: string | null, success: boolean,
 *   error: string}} Frame
 * @typedef {Record<'request_count' | 'response_count' | 'error_count' | 'timeout_count' | 'cache_hit_count'
 *   | 'cache_miss_count', number>} Totals
 * @typedef {{logical_unit_id: number, physical_unit_id: number, failover_unit_id: number | null, link: string,
 *   mapped: boolean, state: string, last_error: string, peer_errors?: Record<string, number>,
 *   counters: Totals & Record<'consecutive_errors' | 'failover_count' | 'failed_failover_count'
 *     | 'invalid_request_count', number>,
 *   timestamps: Record<'last_request_ms' | 'last_success_ms' | 'last_error_ms', number>,
 *   latency: {avg_ms: number, max_ms: number, min_ms: number, recent_ms: number[]},
 *   requests_per_second: number, exception_codes: Record<string, number>, recent_frames: Frame[]}} Unit
 * @typedef {{name: string, transport: string, links: string[], last_error: string, slaves: Unit[],
 *   dial_in?: {connected: boolean, from: string | null}, load: number,
 *   merging: {enabled: boolean} & Record<'reads_saved' | 'failed_merges' | 'mergeable_reads', number>,
 *   heard?: Record<'requests' | 'replies' | 'doubtful_replies' | 'noise_bytes', number>
 *     & {spans: (Record<'unit' | 'function' | 'address' | 'count' | 'age_ms', number> & {fresh: boolean})[]},
 *   connection_stats: Record<'total_requests' | 'total_responses' | 'connection_drop_count', number>}} Line
 * @typedef {{name: string, type: string, running: boolean, listener: string, clients: number, ignored?: number,
 *   error: string}} Master
 * @typedef {{timestamp_ms: number, origin: string, target: string, request: string, reason: string}} Refusal
 * @typedef {Record<'waiting' | 'bytes' | 'sent' | 'dropped', number> & Record<'error' | 'notice', string>} OutageBuffer
 * @typedef {Record<'device' | 'point' | 'state' | 'detail', string> & {written_count: number}} Failsafe
 * @typedef {{now_ms: number, uptime_s: number, enabled: boolean, diagnostics_enabled: boolean,
 *   connections: Line[], masters: Master[], failsafes?: Failsafe[], failsafe_error?: string,
 *   mqtt: {broker: string, connected: boolean, error: string, refused_count: number, dropped_count: number,
 *     buffer?: OutageBuffer} | null,
 *   fingerprint: string | null, peers: (Peer & {connected: boolean, request_count: number})[],
 *   rules: {label: string, hits: number}[], refusals: Refusal[], totals: Totals}} Diagnostics
 *
 * @typedef {Record<'name' | 'quality' | 'detail' | 'kind' | 'unit', string> & Record<'writable' | 'poll', boolean>
 *   & Record<'value' | 'min' | 'max', string | null> & {states: string[]}
 *   & Record<'updated_ms' | 'quantity', number> & Record<'function' | 'address', number | null>
 *   & Partial<Record<'label' | 'other_state' | 'scale_from' | 'bits' | 'compute', string>>
 *   & {failsafe?: Record<'value' | 'state' | 'detail', string> & {after_ms: number}}
 *   & Partial<Record<'precision' | 'second_address', number>>} Point
 * @typedef {Record<'name' | 'model' | 'manufacturer', string> & {online: boolean | null, points: Point[]}
 *   & {sunspec?: {models: {id: number}[], problem: string}}
 *   & {peer_source: number | null} & Record<'unit' | 'source' | 'update_delay_ms' | 'fail_rate', number>} Device
 * @typedef {Record<'unit' | 'function' | 'address' | 'count' | 'interval_ms' | 'point_count', number>
 *   & {first: string, last: string, extra_reads: number}} PlannedRead
 * @typedef {{now_ms: number, devices: Device[],
 *   plan: {reads: PlannedRead[], lines: {link: string, share: number}[]}}} Points
 *
 * @typedef {{type: string, help: string, min?: number, max?: number, unit?: string, choices?: (string | number)[],
 *   letters?: Record<string, string>, default?: string | number | boolean, default_text?: string,
 *   default_by_link_type?: Record<string, number>, link_types?: string[], required?: boolean, needs?: string,
 *   routing?: {member: string, always: boolean}}} Declared
 *
 * @typedef {{version: string, host: string, read_only: boolean}} Session
 * @typedef {{path: string, message: string}} Problem
 */

/**
 * What the pages are made of.
 * @typedef {{tag: string, attributes: Record<string, unknown>, children: (View | string)[]}} View
 * @typedef {View | string | number | false | null | undefined} Leaf
 * @typedef {Leaf | (Leaf | Leaf[])[]} Content
 * @typedef {{tone: 'good' | 'warn' | 'bad' | 'idle', label: string, cause?: string}} Health
 */
