// A tab for each type of section in the schema, and a Save & Apply that applies only what `coilgate check` passes.
'use strict';
'require form';
'require uci';
'require ui';
'require view';
'require coilgate.backend as backend';
'require coilgate.banner as banner';
'require coilgate.health as health';
'require coilgate.sections as sections';
/* global form, uci, ui, view, backend, banner, health, sections */

const CONFIG = 'coilgate';
/** The order in which a gateway is set up. Other types follow as the schema has them. */
const FIRST = ['gateway', 'link', 'unit', 'listener', 'rule', 'device', 'mqtt', 'http', 'bacnet', 'peer'];

/** @type {any} */
let map;

/**
 * @param {string} title
 * @param {string} advice
 * @param {string[]} problems
 * @param {() => void} [goOn]
 */
function tell(title, advice, problems, goOn) {
  ui.showModal(title, [
    E('div', { class: 'alert-message error' },
      problems.map(text => E('p', { style: 'overflow-wrap:anywhere' }, [text]))),
    E('p', {}, [advice]),
    E('div', { class: 'right' }, [
      goOn ? E('button', { class: 'btn cbi-button-negative', click: goOn }, [_('Apply anyway')]) : '', ' ',
      E('button', { class: 'btn', click: ui.hideModal }, [_('Dismiss')]),
    ]),
  ]);
}

const exported = {
  load: () => Promise.all([backend.schema(), banner.render(), uci.load(CONFIG).then(() => true, () => false)]),

  /** @param {[Offer, HTMLElement, boolean]} loaded */
  async render([offer, state, readable]) {
    const heading = [E('h2', {}, [_('Coilgate')]), state];
    if (!readable) {
      const text = _('uci cannot read /etc/config/coilgate. In a shell, "uci show coilgate" says why.');
      return E('div', {}, [...heading, E('p', { class: 'alert-message error' }, [text])]);
    }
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
    if (!await map?.save().then(() => true, () => false)) return;
    const checked = await backend.check();
    const apply = () => ui.changes.apply(mode === '0');
    const losses = health.losses(checked);
    if (!checked.saved.ok) {
      const errors = health.problems(checked.saved, checked.headings).filter(each => each.error);
      const advice = _('The gateway goes on as it was. Your changes are kept: correct them, and apply again.');
      const shell = _('The check includes changes that "uci" in a shell has not committed. Commit or revert them.');
      tell(_('Not applied: the settings have errors'), checked.shell_changes > 0 ? `${advice} ${shell}` : advice,
        errors.map(each => each.text));
    } else if (losses.length > 0) {
      tell(_('Not applied: LuCI would change the meaning of the file'),
        _('Applying writes the file as these forms show it. Correct the file in a shell, or look the forms over.'),
        losses, apply);
    } else {
      apply();
    }
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return view.extend(exported);
