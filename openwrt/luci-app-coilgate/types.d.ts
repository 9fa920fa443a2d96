// Types for `tsc --checkJs`. LuCI runs each file as a function, and passes it the modules that it requires.

/** A section as LuCI's `uci` gives it: its options, and `.name`, `.type` and `.anonymous`. */
type Section = Record<string, any>;
/** An option's value in the file. An array is a `list`. */
type Raw = string | string[] | null | undefined;
/** What a field holds. */
type Shown = string | string[];

/** An option in `coilgate schema`. */
interface Declared {
  type: string;
  help: string;
  unit?: string;
  min?: number;
  max?: number;
  max_length?: number;
  choices?: (string | number)[];
  aliases?: Record<string, string>;
  default?: string | number | boolean;
  default_by_link_type?: Record<string, number>;
  default_text?: string;
  link_types?: string[];
  list?: boolean;
  required?: boolean;
  secret?: boolean;
  advanced?: boolean;
  refers_to?: string;
  routing?: {always: boolean};
}
interface SectionSchema { help: string; single?: boolean; named?: boolean; options: Record<string, Declared> }
/** `digest` is that of the file as it is now. */
interface Offer { digest: string; schema: {sections: Record<string, SectionSchema>}; serial_ports: string[] }

interface Outcome { ok: boolean; lines: string[] }
interface Checked { saved: Outcome; file: Outcome; digest: string; headings: string[]; shell_changes: number }
interface Problem { error: boolean; text: string }
interface LogLine { time: number; date: string; level: string; text: string }
interface Verdict { level: 'success' | 'notice' | 'warning' | 'error'; title: string; details: string[] }

interface UnitDiagnostics {
  logical_unit_id: number;
  physical_unit_id: number;
  link: string;
  state: string;
  last_error: string;
  counters: {request_count: number; error_count: number};
  timestamps: {last_success_ms: number; last_error_ms: number};
  latency: {avg_ms: number};
}
interface Connection {
  name: string;
  transport: string;
  links: string[];
  last_error: string;
  connection_stats: {total_requests: number; total_responses: number};
  slaves: UnitDiagnostics[];
}
interface Diagnostics {
  now_ms: number;
  diagnostics_enabled: boolean;
  connections: Connection[];
  masters: {listener: string; name: string; type: string; running: boolean; clients: number; error: string}[];
  mqtt?: {broker: string; connected: boolean; error: string} | null;
  peers: {name: string; connected: boolean; error: string}[];
  fingerprint?: string | null;
}
interface Status {
  service: {coilgate?: {instances?: Record<string, {running: boolean}>}};
  check: Outcome;
  gateway: {enabled: string[]; stats_file: string[]};
  http: {exists: boolean; enabled: string[]; host: string[]; port: string[]; cert_path: string[]};
  diagnostics?: Diagnostics;
  /** The router's time, and when the file last changed, in seconds. */
  now: number;
  changed: number;
  log: string[];
}

// The app's modules. Each file says what its functions do.

declare const backend: {
  status(): Promise<Status>;
  schema(): Promise<Offer>;
  check(): Promise<Checked>;
  hash(password: string): Promise<Outcome>;
  restart(): Promise<Outcome>;
  mayWrite(): Promise<boolean>;
};
declare const values: {
  truth(text: string): string;
  isOn(raw: Raw): boolean;
  isItemList(option: Declared): boolean;
  shown(option: Declared, raw: Raw): Shown;
  change(option: Declared, raw: Raw, entered: Shown): Raw;
  choices(option: Declared, all: Section[]): string[];
  linkType(section: Section, all: Section[]): string | undefined;
  applies(option: Declared, type: string | undefined): boolean;
  defaultText(option: Declared, type: string | undefined): string;
  complaint(option: Declared, entered: string): string;
  summary(schema: SectionSchema, section: Section): string[][];
  ordered(schema: SectionSchema): [string, Declared][];
  swapped(all: Section[], id: string, step: number): string[];
};
declare const health: {
  isRunning(status: Status): boolean;
  log(status: Status): LogLine[];
  current(status: Status): Diagnostics | undefined;
  verdict(status: Status): Verdict;
  problems(outcome: Outcome, headings?: string[]): Problem[];
  losses(checked: Checked): string[];
  linkState(connection: Connection): string;
  pages(status: Status, hostname: string): {url?: string; note?: string};
};
declare const banner: { render(onStatus?: (status: Status) => void): Promise<HTMLElement> };
declare const guard: { install(digest: string): Promise<void> };
declare const fields: { add(section: any, name: string, option: Declared, offer: Offer): void };
declare const sections: { add(map: any, type: string, offer: Offer): void };

// LuCI's.

declare const baseclass: any, dom: any, form: any, poll: any, rpc: any, ui: any, view: any;
declare const uci: {
  load(config: string): Promise<unknown>;
  unload(config: string): void;
  save(): Promise<unknown>;
  changes(): Promise<Record<string, unknown[]>>;
  sections(config: string, type?: string): Section[];
  get(config: string, id: string): Section | null;
  get(config: string, id: string, option: string): Raw;
  set(config: string, id: string, option: string, value: Raw): void;
};
/** Children are an array here, since LuCI takes a lone string for HTML. */
declare function E(tag: string, attributes: object, children: (Node | string)[]): HTMLElement;
declare function _(text: string): string;
interface String { format(...parts: (string | number)[]): string }
