// The box on top of each view that says whether the gateway runs. It also tells of what Save & Apply cannot check:
// a port that is taken, and changes that were applied from elsewhere.
'use strict';
'require baseclass';
'require dom';
'require poll';
'require ui';
'require coilgate.backend as backend';
'require coilgate.health as health';
'require coilgate.values as values';
/* global baseclass, dom, poll, ui, backend, health, values */

/** @type {(texts: string[]) => HTMLElement[]} */
const paragraphs = texts => texts.map(text => E('p', { style: 'margin:.3em 0 0;overflow-wrap:anywhere' }, [text]));

/** @type {typeof banner} */
const exported = {
  /** Keeps itself up to date, and hands each status on. */
  async render(onStatus) {
    const mayWrite = await backend.mayWrite();
    const box = E('div', { id: 'coilgate-state', role: 'status' }, []);
    let drawn = '';

    /** @type {(verdict: Verdict, button: string) => void} */
    function draw(verdict, button) {
      // Drawing the same again would drop a selection of its text.
      if (drawn === JSON.stringify([verdict, button])) return;
      drawn = JSON.stringify([verdict, button]);
      box.className = `alert-message ${verdict.level}`;
      const click = ui.createHandlerFn(box, restart);
      dom.content(box, [E('div', { style: 'display:flex;gap:1em;align-items:center' }, [
        E('div', { style: 'flex:1' }, [E('strong', {}, [verdict.title]), ...paragraphs(verdict.details)]),
        button ? E('button', { class: 'btn cbi-button', click }, [button]) : '',
      ])]);
    }

    async function refresh() {
      try {
        const status = await backend.status();
        const verdict = health.verdict(status);
        // What a reload has refused would keep the gateway from starting again.
        const risky = health.isRunning(status) && verdict.level === 'error';
        const mayStart = mayWrite && status.check.ok && !risky && values.isOn(status.gateway.enabled);
        draw(verdict, !mayStart ? '' : health.isRunning(status) ? _('Restart') : _('Start'));
        onStatus?.(status);
      } catch (error) {
        const title = _('The router does not say how the gateway is, so this page may be out of date.');
        draw({ level: 'error', title, details: [String(error).split('\n')[0]] }, '');
      }
    }

    async function restart() {
      const { ok, lines } = await backend.restart();
      if (!ok) ui.addNotification(_('The gateway did not start'), paragraphs(lines), 'error');
      await refresh();
    }

    await refresh();
    poll.add(refresh, 5);
    return box;
  },
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
