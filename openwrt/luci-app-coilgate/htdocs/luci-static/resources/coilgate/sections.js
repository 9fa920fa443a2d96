// The tab of one type of section: a form if there can be only one, else a table with a dialog for each row.
'use strict';
'require baseclass';
'require form';
'require rpc';
'require uci';
'require ui';
'require coilgate.fields as fields';
'require coilgate.values as values';
/* global baseclass, form, rpc, uci, ui, fields, values */

const CONFIG = 'coilgate';

/**
 * A type that is not here goes by its own name.
 * @type {Record<string, string>}
 */
const TITLES = {
  gateway: _('Gateway'), link: _('Links'), listener: _('Listeners'), unit: _('Units'), rule: _('Rules'),
  device: _('Devices'), mqtt: _('MQTT'), http: _('Web pages'), bacnet: _('BACnet'), peer: _('Peers'),
  serial_gateway: _('openmmg links'),
};

const order = rpc.declare({ object: 'uci', method: 'order', params: ['config', 'sections'], reject: true });

/** @type {(text: string) => void} */
function refuse(text) {
  ui.showModal(_('Not possible yet'), [
    E('p', {}, [text]),
    E('div', { class: 'right' }, [E('button', { class: 'btn', click: ui.hideModal }, [_('Dismiss')])]),
  ]);
}

/**
 * Saving a dialog draws all tabs anew, so what was typed on them is taken before it opens.
 * @param {any} section
 * @param {string} method
 */
function keepInputBefore(section, method) {
  const original = section[method];
  /** @this {any} @param {unknown[]} parts */
  section[method] = function (...parts) {
    return this.map.parse().then(() => original.apply(this, parts), (/** @type {Error} */ e) => refuse(e.message));
  };
}

/**
 * @param {any} section
 * @param {string} title
 * @param {(row: Section) => (Node | string)[]} content
 */
function addColumn(section, title, content) {
  const column = section.option(form.DummyValue, `_column${section.children.length}`, title);
  column.modalonly = false;
  column.textvalue = (/** @type {string} */ id) => E('span', {}, content(uci.get(CONFIG, id) ?? {}));
}

/**
 * LuCI's sortable tables also reorder at a click on a heading, which would silently change what the rules allow.
 * @param {any} section
 */
function addArrows(section) {
  const { map } = section;
  /** @type {(id: string, step: number) => Promise<unknown>} */
  async function move(id, step) {
    await map.save();
    await order(CONFIG, values.swapped(uci.sections(CONFIG), id, step));
    uci.unload(CONFIG);
    await map.load();
    return Promise.all([map.reset(), ui.changes.init()]);
  }
  addColumn(section, _('Order'), ({ '.name': id }) => [-1, 1].map(step => E('button', {
    class: 'btn cbi-button',
    title: step < 0 ? _('Earlier') : _('Later'),
    disabled: map.readonly || !section.cfgsections()[section.cfgsections().indexOf(id) + step] || null,
    click: ui.createHandlerFn(section, () => move(id, step)),
  }, [step < 0 ? '↑' : '↓'])));
  section.children.at(-1).width = '7em';
}

/**
 * @param {any} section
 * @param {SectionSchema} schema
 */
function setUpTable(section, schema) {
  const type = section.sectiontype;
  section.anonymous = !schema.named;
  section.addremove = section.nodescriptions = true;
  section.sectiontitle = (/** @type {string} */ id) =>
    uci.get(CONFIG, id)?.['.anonymous'] ? String(section.cfgsections().indexOf(id) + 1) : id;
  section.modaltitle = (/** @type {string} */ id) => `${type} ${section.sectiontitle(id)}`;
  /** @this {any} @param {Event} event @param {string} [name] */
  section.handleAdd = function (event, name) {
    // uci would turn the section that has the name into one of this type.
    const taken = name && uci.get(CONFIG, name);
    if (taken) return refuse(_('A %s is called "%s" already. Choose another name.').format(taken['.type'], name));
    return form.GridSection.prototype.handleAdd.call(this, event, name);
  };
  keepInputBefore(section, 'renderMoreOptionsModal');

  if (schema.options.type) addColumn(section, 'type', row => [values.linkType(row, []) ?? '']);
  if (schema.options.action) addColumn(section, 'action', row => [String(row.action ?? schema.options.action.default)]);
  addColumn(section, _('Options'), row => values.summary(schema, row).map(([name, value]) =>
    E('span', { style: 'display:inline-block;margin:0 .5em;overflow-wrap:anywhere' }, [
      `${name} `, E('strong', {}, [value]),
    ])));
  if (type === 'rule') addArrows(section);
}

/** @param {any} section */
function setUpSingle(section) {
  section.anonymous = true;
  // Without its section the gateway would lose its `user`, and run as root.
  Object.defineProperty(section, 'addremove', {
    get: () => section.sectiontype !== 'gateway' || section.cfgsections().length === 0,
  });
  section.renderSectionAdd = () => section.cfgsections().length > 0
    ? E('div', {}, []) : form.TypedSection.prototype.renderSectionAdd.call(section);
}

/** @type {typeof sections} */
const exported = {
  add(map, type, offer) {
    const schema = offer.schema.sections[type];
    const section = map.section(schema.single ? form.TypedSection : form.GridSection, type, TITLES[type] ?? type,
      '%h'.format(_(schema.help)));
    if (schema.single) setUpSingle(section);
    else setUpTable(section, schema);
    keepInputBefore(section, 'handleAdd');
    // LuCI's own does nothing, and does not say why, while a field on another tab is wrong.
    section.handleRemove = (/** @type {string} */ id) => {
      map.data.remove(CONFIG, id);
      return map.save().catch(() => {});
    };
    section.tab('general', _('General'));
    if (Object.values(schema.options).some(option => option.advanced)) section.tab('advanced', _('Advanced'));
    for (const [name, option] of values.ordered(schema)) fields.add(section, name, option, offer);
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
