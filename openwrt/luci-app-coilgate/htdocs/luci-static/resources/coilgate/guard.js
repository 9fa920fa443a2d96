// Stands between the forms and LuCI's saving and applying, whichever of this page's buttons asks for them.
'use strict';
'require baseclass';
'require uci';
'require ui';
'require coilgate.backend as backend';
'require coilgate.health as health';
/* global baseclass, uci, ui, backend, health */

/** In the browser's storage: the digest of the file that the unapplied changes were made to. */
const BASE = 'coilgate-base';

/**
 * Gives whether the user has pressed the button called `action`.
 * @param {string} title
 * @param {string} advice
 * @param {string[]} problems
 * @param {string} [action]
 * @returns {Promise<boolean>}
 */
function ask(title, advice, problems, action) {
  // A notification would lie under an open dialog, and a second dialog would replace that one.
  const box = E('div', { id: 'coilgate-question', role: 'alertdialog', class: 'modal' }, []);
  const cover = E('div', { style: 'position:fixed;inset:0;z-index:10000;overflow:auto;background:#000a' }, [box]);
  return new Promise(resolve => {
    /** @type {(text: string, answer: boolean) => HTMLElement} */
    const button = (text, answer) => E('button', {
      class: answer ? 'btn cbi-button-negative' : 'btn',
      click: () => resolve(answer),
    }, [text]);
    box.append(E('h4', {}, [title]),
      E('div', { class: 'alert-message error' },
        problems.map(text => E('p', { style: 'overflow-wrap:anywhere' }, [text]))),
      E('p', {}, [advice]),
      E('div', { class: 'right' }, [action ? button(action, true) : '', ' ', button(_('Dismiss'), false)]));
    document.body.append(cover);
  }).finally(() => cover.remove());
}

/** @type {typeof guard} */
const exported = {
  async install(digest) {
    const hasChanges = (await uci.changes()).coilgate?.length > 0;
    const base = hasChanges && localStorage.getItem(BASE) || digest;
    let lossesAccepted = false;

    /** @type {(checked: Checked) => Promise<boolean>} */
    async function mayChange(checked) {
      // uci knows a section without a name by its position, so a change would now hit another one.
      if (checked.digest !== base) {
        const cause = _('/etc/config/coilgate has been changed from elsewhere, perhaps on the gateway\'s own pages.');
        const advice = _('Your changes could hit the wrong sections. Make them again on the new file.');
        if (await ask(_('The file has changed'), advice, [cause], _('Discard all unapplied changes')))
          ui.changes.revert();
        return false;
      }
      // Asked before saving, since any page of LuCI can apply what is saved.
      const losses = health.losses(checked);
      lossesAccepted = lossesAccepted || losses.length === 0 || await ask(
        _('LuCI would change the meaning of the file'),
        _('Applying writes the file as these forms show it. Correct the file in a shell, or look the forms over.'),
        losses, _('Go on anyway'));
      return lossesAccepted;
    }

    const save = uci.save.bind(uci);
    uci.save = async () => {
      if (!await mayChange(await backend.check())) throw new Error(_('Nothing was saved.'));
      localStorage.setItem(BASE, base);
      return save();
    };

    const apply = ui.changes.apply.bind(ui.changes);
    ui.changes.apply = async (/** @type {boolean} */ withRollback) => {
      const checked = await backend.check();
      if (!await mayChange(checked)) return;
      if (checked.saved.ok) return apply(withRollback);
      const errors = health.problems(checked.saved, checked.headings).filter(each => each.error);
      const advice = _('The gateway goes on as it was. Your changes are kept: correct them, and apply again.');
      const shell = _('The check includes changes that "uci" in a shell has not committed. Commit or revert them.');
      await ask(_('Not applied: the settings have errors'), checked.shell_changes > 0 ? `${advice} ${shell}` : advice,
        errors.map(each => each.text));
    };
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
