// The field of one option. LuCI's own fields write their spelling of each value and remove the options that are
// hidden; these write only what the user has changed.
'use strict';
'require baseclass';
'require form';
'require uci';
'require coilgate.backend as backend';
'require coilgate.values as values';
/* global baseclass, form, uci, backend, values */

const CONFIG = 'coilgate';

/**
 * LuCI takes a description for HTML.
 * @param {Declared} option
 */
function description(option) {
  const notes = [
    option.required ? _('required') : '',
    option.unit ? _('in %s').format(option.unit) : '',
    option.type === 'set' ? _('such as 1, 5-8') : '',
  ].filter(Boolean).join('; ');
  return '%h'.format(notes ? `${_(option.help)} (${notes})` : _(option.help)).replace(/`(.*?)`/g, '<code>$1</code>');
}

/**
 * The kind of link of a section, with what the user has chosen but not yet saved.
 * @param {any} field
 * @param {string} id
 */
function linkType(field, id) {
  const section = { ...uci.get(CONFIG, id) };
  for (const name of ['type', 'link', 'host', 'device', 'fingerprint', 'ca_cert_path', 'cert_path', 'key_path']) {
    const widget = field.map.root && field.section.getOption(name)?.getUIElement(id);
    if (widget) section[name] = widget.getValue();
  }
  return values.linkType(section, section['.type'] === 'unit' ? uci.sections(CONFIG) : []);
}

/**
 * @param {any} field
 * @param {string} id
 * @param {Shown} entered
 * @param {Declared} option
 */
function store(field, id, entered, option) {
  const change = values.change(option, uci.get(CONFIG, id, field.option), entered);
  if (change !== undefined) uci.set(CONFIG, id, field.option, change);
}

/**
 * Replaces LuCI's way to save a field.
 * @param {any} field
 * @param {(field: any, id: string, entered: Shown) => unknown} save
 */
function onSave(field, save) {
  /** @this {any} @param {string} id */
  field.parse = async function (id) {
    if (!this.getUIElement(id)) return;
    this.triggerValidation(id);
    if (this.isActive(id) && !this.isValid(id))
      throw new TypeError(`${this.section.sectiontype}, ${this.title}: ${this.getValidationError(id)}`);
    await save(this, id, this.formvalue(id) ?? '');
  };
}

/**
 * The checkbox that every section has.
 * @param {any} section
 * @param {Declared} option
 */
function addSwitch(section, option) {
  const field = section.taboption('general', form.Flag, 'enabled', 'enabled');
  field.editable = true;
  field.load = (/** @type {string} */ id) => values.isOn(uci.get(CONFIG, id, 'enabled')) ? '1' : '0';
  onSave(field, (own, id, entered) => entered === own.load(id) || store(own, id, entered, option));
}

/**
 * A secret is never put into the page. An empty field keeps it, and a checkbox removes it.
 * @param {any} section
 * @param {string} name
 * @param {Declared} option
 */
function addSecret(section, name, option) {
  const hashed = name === 'password_hash';
  const tab = option.advanced ? 'advanced' : 'general';
  const isSet = (/** @type {string} */ id) => Boolean(uci.get(CONFIG, id, name));
  const help = hashed
    ? _('Only its hash is kept. Without one the pages are read-only, and only the router itself may reach them')
    : description(option);
  const field = section.taboption(tab, form.Value, name, hashed ? 'password' : name, help);
  Object.assign(field, { password: true, modalonly: true, load: () => '' });
  /** @this {any} @param {string} id @param {unknown[]} rest */
  field.renderWidget = function (id, ...rest) {
    this.placeholder = isSet(id) ? _('set; type to change it') : _('not set');
    return form.Value.prototype.renderWidget.call(this, id, ...rest);
  };
  onSave(field, async (own, id, entered) => {
    if (entered === '') return;
    const { ok, lines } = hashed ? await backend.hash(String(entered)) : { ok: true, lines: [String(entered)] };
    if (!ok) throw new TypeError(`${own.title}: ${lines.join(' ')}`);
    uci.set(CONFIG, id, name, lines[0]);
  });

  const remove = section.taboption(tab, form.Flag, `_remove_${name}`, _('remove %s').format(field.title));
  Object.assign(remove, { modalonly: true, load: () => '0' });
  /** @this {any} @param {string} id */
  remove.checkDepends = function (id) {
    return isSet(id) && !this.section.getOption(name).formvalue(id);
  };
  onSave(remove, (own, id, entered) => entered === '1' && own.checkDepends(id) && uci.set(CONFIG, id, name, null));
}

/**
 * @param {any} section
 * @param {string} name
 * @param {Declared} option
 * @param {Offer} offer
 */
function addValue(section, name, option, offer) {
  const closed = ['boolean', 'choice'].includes(option.type) || option.refers_to;
  const kind = values.isItemList(option) ? form.DynamicList : closed ? form.ListValue : form.Value;
  const field = section.taboption(option.advanced ? 'advanced' : 'general', kind, name, name, description(option));
  field.modalonly = true;
  field.load = (/** @type {string} */ id) => values.shown(option, uci.get(CONFIG, id, name));

  /** @this {any} @param {string} id @param {number} index @param {Shown} shown */
  field.renderWidget = function (id, index, shown) {
    const fallback = values.defaultText(option, linkType(this, id));
    const offered = name === 'device' ? offer.serial_ports : values.choices(option, uci.sections(CONFIG));
    this.placeholder = fallback || undefined;
    this.keylist = this.vallist = undefined;
    if (kind === form.ListValue) this.value('', fallback ? _('default (%s)').format(fallback) : _('not set'));
    // A menu that lacked the file's value would show another, and save that.
    for (const choice of new Set(kind === form.ListValue && shown ? [...offered, String(shown)] : offered))
      this.value(choice, option.type === 'boolean' ? { 1: _('yes'), 0: _('no') }[choice] : choice);
    return kind.prototype.renderWidget.call(this, id, index, shown);
  };

  // An option that does not apply stays in sight while it has a value, so that the user can remove it.
  /** @this {any} @param {string} id */
  field.checkDepends = function (id) {
    if (!option.link_types) return true;
    const type = linkType(this, id);
    if (option.default_by_link_type) this.getUIElement(id)?.setPlaceholder(values.defaultText(option, type));
    return values.applies(option, type) || this.load(id).length > 0 || this.formvalue(id)?.length > 0;
  };

  /** @this {any} @param {string} id @param {string} entered */
  field.validate = function (id, entered) {
    if (kind === form.DynamicList) return true;
    if (entered) return entered === this.load(id) || values.complaint(option, entered) || true;
    // Only a dialog insists, since a field on one tab must not keep the other tabs from being saved.
    const insists = option.required && this.map.parent && values.applies(option, linkType(this, id));
    return insists && this.section.formvalue(id, 'enabled') !== '0' ? _('It is required') : true;
  };

  onSave(field, (own, id, entered) => store(own, id, entered, option));
}

/** @type {typeof fields} */
const exported = {
  add(section, name, option, offer) {
    if (name === 'enabled') addSwitch(section, option);
    else if (option.secret) addSecret(section, name, option);
    else addValue(section, name, option, offer);
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
