// Between the values in the file and those in a form, by the schema. Nothing here touches the page.
'use strict';
'require baseclass';
/* global baseclass */

/** @type {(raw: Raw) => string[]} */
const items = raw => [raw ?? []].flat();

/** @type {typeof values} */
const exported = {
  /** '1' or '0' for each spelling that the gateway takes. Other text stays as it is. */
  truth(text) {
    if (/^(1|true|yes|on|enabled)$/i.test(text.trim())) return '1';
    return /^(0|false|no|off|disabled)$/i.test(text.trim()) ? '0' : text;
  },

  /** Of a section's `enabled`. */
  isOn: raw => exported.truth(items(raw).join(' ')) !== '0',

  /** A set is one line of text instead, since LuCI's lists drop repeated items, and a unit's IDs may repeat. */
  isItemList: option => Boolean(option.list) && option.type !== 'set',

  /** What the option's field holds when it is first drawn. */
  shown(option, raw) {
    if (option.secret) return '';
    if (exported.isItemList(option)) return [...new Set(items(raw))];
    // A browser drops line ends from a field.
    const text = items(raw).join(option.list ? ', ' : ' ').replace(/[\r\n]/g, '');
    if (option.type === 'boolean') return exported.truth(text);
    if (option.type !== 'choice') return text;
    const spellings = [...(option.choices ?? []).map(each => [`${each}`, `${each}`]),
      ...Object.entries(option.aliases ?? {})];
    return spellings.find(([spelling]) => spelling.toLowerCase() === text.trim().toLowerCase())?.[1] ?? text;
  },

  /** What to store: null to remove the option, and undefined if the user has not changed it. */
  change(option, raw, entered) {
    if (JSON.stringify(entered) === JSON.stringify(exported.shown(option, raw))) return undefined;
    return entered.length === 0 ? null : entered;
  },

  /** What to offer for it. */
  choices(option, all) {
    if (option.type === 'boolean') return ['1', '0'];
    if (!option.refers_to) return option.type === 'set' ? [] : (option.choices ?? []).map(String);
    const types = option.refers_to === 'link' ? ['link', 'serial_gateway'] : [option.refers_to];
    return all.filter(each => types.includes(each['.type']) && (each.id || !each['.anonymous']))
      .map(each => String(each.id ?? each['.name']));
  },

  /** The kind of link that decides which of a section's options apply, inferred as the gateway does. */
  linkType(section, all) {
    if (section['.type'] === 'serial_gateway') return 'rtu';
    if (section['.type'] === 'unit') {
      const link = all.find(each => ['link', 'serial_gateway'].includes(each['.type']) &&
        (each.id ?? each['.name']) === section.link);
      return link && exported.linkType(link, all);
    }
    if (section.type) return String(section.type).trim().toLowerCase();
    if (section.fingerprint) return 'peer';
    if (section.ca_cert_path || section.cert_path || section.key_path) return 'tls';
    return section.device && !section.host ? 'rtu' : 'tcp';
  },

  applies: (option, type) => !option.link_types || type === undefined || option.link_types.includes(type),

  /** What holds while the option is not set; empty if nothing does. */
  defaultText(option, type) {
    if (option.default_text) return _(option.default_text).replace(/`/g, '');
    if (typeof option.default === 'boolean') return option.default ? _('yes') : _('no');
    return String(option.default ?? option.default_by_link_type?.[type ?? ''] ?? '');
  },

  /** What the schema alone shows to be wrong; `coilgate check` finds the rest. */
  complaint(option, entered) {
    if (option.max_length && !entered.startsWith('hex:') && new Blob([entered]).size > option.max_length)
      return _('At most %d bytes').format(option.max_length);
    if (option.type !== 'integer' || entered === '') return '';
    if (!/^\s*\d+\s*$/.test(entered)) return _('A whole number, without a unit');
    const { min = 0, max = Infinity } = option;
    return Number(entered) < min || Number(entered) > max ? _('From %s to %s').format(min, max) : '';
  },

  /** The names and values that a row of a table shows. */
  summary: (schema, section) => Object.keys(section)
    .filter(name => !name.startsWith('.') && !['enabled', 'type', 'action'].includes(name))
    .map(name => [name, schema.options[name]?.secret ? '***' : items(section[name]).join(', ')]),

  /** The options in the order of the form: first those without which nothing works. */
  ordered(schema) {
    /** @type {(entry: [string, Declared]) => number} */
    const rank = ([name, option]) => {
      if (name === 'enabled' || name === 'type') return 0;
      return option.required || option.routing?.always ? 1 : 2;
    };
    return Object.entries(schema.options).sort((first, second) => rank(first) - rank(second));
  },

  /** The IDs of all sections, once one has changed places with the next (1) or the previous (-1) of its type. */
  swapped(all, id, step) {
    const type = all.find(each => each['.name'] === id)?.['.type'];
    const alike = all.filter(each => each['.type'] === type).map(each => each['.name']);
    const other = alike[alike.indexOf(id) + step] ?? id;
    return all.map(each => each['.name']).map(name => name === id ? other : name === other ? id : name);
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
