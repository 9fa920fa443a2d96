// A tab for each type of section in the schema.
'use strict';
'require form';
'require uci';
'require ui';
'require view';
'require coilgate.backend as backend';
'require coilgate.banner as banner';
'require coilgate.guard as guard';
'require coilgate.sections as sections';
/* global form, uci, ui, view, backend, banner, guard, sections */

const CONFIG = 'coilgate';
/** The order in which a gateway is set up. Other types follow as the schema has them. */
const FIRST = ['gateway', 'link', 'unit', 'listener', 'rule', 'device', 'mqtt', 'http', 'bacnet', 'peer'];

/** @type {any} */
let map;

const exported = {
  /** The digest comes first, so that it is never newer than what the forms show. */
  async load() {
    const offer = await backend.schema();
    return Promise.all([offer, banner.render(), uci.load(CONFIG).then(() => true, () => false)]);
  },

  /** @param {[Offer, HTMLElement, boolean]} loaded */
  async render([offer, state, readable]) {
    const heading = [E('h2', {}, [_('Coilgate')]), state];
    if (!readable) {
      const text = _('uci cannot read /etc/config/coilgate. In a shell, "uci show coilgate" says why.');
      return E('div', {}, [...heading, E('p', { class: 'alert-message error' }, [text])]);
    }
    await guard.install(offer.digest);
    map = new form.Map(CONFIG);
    map.tabbed = true;
    for (const type of new Set([...FIRST, ...Object.keys(offer.schema.sections)])) {
      if (offer.schema.sections[type]) sections.add(map, type, offer);
    }
    return E('div', {}, [...heading, await map.render()]);
  },

  /** Also forgets what was taken from the fields when a dialog opened. */
  async handleReset() {
    uci.unload(CONFIG);
    await map?.load();
    return map?.reset();
  },

  /** @param {Event} event @param {string} mode '0' unless LuCI is to apply without its rollback */
  async handleSaveApply(event, mode) {
    // The map itself shows why it cannot be saved.
    if (await map?.save().then(() => true, () => false)) await ui.changes.apply(mode === '0');
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return view.extend(exported);
