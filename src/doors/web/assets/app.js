// The frame around the pages, and moving between them.
import { messageOf, post } from './api.js';
import { diagnosticsPage } from './diagnostics.js';
import { find, h, render } from './dom.js';
import { capital } from './format.js';
import { pointsPage } from './points.js';
import { rulesPage } from './rules.js';
import { isLive, keepFresh, notify, onRedraw, points, redraw, routing, rules, state } from './store.js';
import { testPage } from './test.js';
import { topologyPage } from './topology.js';
import { badge, banner, button, iconButton } from './widgets.js';
import { drawWires } from './wires.js';

const PAGES = [
  { id: 'topology', view: topologyPage, part: routing },
  { id: 'diagnostics', view: diagnosticsPage, part: routing },
  { id: 'points', view: pointsPage, part: points },
  { id: 'rules', view: rulesPage, part: rules },
  { id: 'test', view: testPage, part: routing },
];

let page = PAGES[0];
const opened = Date.now();

const isLost = () => !isLive() && (Boolean(state.failure) || state.received > 0 || Date.now() - opened > 5000);

async function logOut() {
  try {
    await post('/logout', {});
    location.reload();
  } catch (error) {
    notify('bad', 'Not logged out', [messageOf(error)]);
  }
}

function header() {
  const { session } = state;
  return h('header.top', null,
    h('div.brand', null, h('img', { src: '/icon.svg', alt: '', width: 28, height: 28 }),
      h('strong', null, 'Coilgate'), h('span.soft', null, session?.host)),
    h('nav', { 'aria-label': 'Pages' }, PAGES.map(({ id }) =>
      h('a', { href: `#${id}`, 'aria-current': id === page.id && 'page' }, capital(id)))),
    h('div.session', null,
      isLost() ? badge({ tone: 'bad', label: 'Not live' }) : h('span.live', null, isLive() ? 'Live' : 'Connecting'),
      session?.read_only === false && button('Log out', logOut, { class: 'quiet' })));
}

function lostBanner() {
  const since = new Date(state.received).toLocaleTimeString();
  return banner('bad', 'No connection to the gateway', h('p', null,
    capital(state.failure || 'waiting for its answer'), '. ',
    state.received > 0 && `The figures below are from ${since}. `, 'This page keeps trying.'));
}

function noticeView() {
  const { notice } = state;
  const dismiss = () => {
    state.notice = null;
    redraw();
  };
  return h('div.notice', { role: 'status' }, notice && [
    banner(notice.tone, notice.text, notice.details.map((line) => h('p', null, capital(line)))),
    notice.tone !== 'good' && iconButton('bad', 'Dismiss', dismiss),
  ]);
}

function draw() {
  const { session } = state;
  document.title = [capital(page.id), session?.host, 'Coilgate'].filter(Boolean).join(' · ');
  render(find('#app'),
    header(),
    h('div.lost', { role: 'alert' }, isLost() && lostBanner()),
    h(isLost() ? 'main.stale' : 'main', { key: page.id },
      h('h1.unseen', null, capital(page.id)),
      session?.read_only && h('p.read-only', null, h('strong', null, 'Read-only.'),
        ' To make changes here, set ', h('code', null, 'password_hash'), ' in the http section; ',
        h('code', null, 'coilgate passwd'), ' makes one.'),
      page.view()),
    h('footer.version', null, session && `Coilgate ${session.version}`),
    noticeView());
  drawWires();
}

/** An address such as #diagnostics/4 also names a card. */
function navigate() {
  const [id, card] = location.hash.slice(1).split('/');
  page = PAGES.find((candidate) => candidate.id === id) ?? PAGES[0];
  redraw();
  page.part.load();
  const target = card && document.getElementById(`unit-${card}`);
  if (target) {
    target.scrollIntoView({ block: 'center' });
    target.focus();
  } else {
    scrollTo(0, 0);
  }
}

onRedraw(draw);
addEventListener('hashchange', navigate);
addEventListener('resize', drawWires);
navigate();
keepFresh(() => page.part);
