// The box that says which rule would decide a request.
import { messageOf, post } from './api.js';
import { h } from './dom.js';
import { fields, Form, submitting } from './form.js';
import { capital } from './format.js';
import { FIRST_VALUES, readRequest, requestFields } from './request-fields.js';
import { redraw, rules } from './store.js';
import { banner, heading } from './widgets.js';

const form = new Form('explain', { ...FIRST_VALUES, via: 'mqtt' });

/** @type {{question: string, view: View} | null} */
let answer = null;

/** An answer holds only for the fields and the rules that it was given for. */
const question = () => JSON.stringify([form.values, rules.etag]);

const isListener = () => !['mqtt', 'http', 'points', 'peer'].includes(form.text('via'));
const namesLinks = () => ['mqtt', 'http'].includes(form.text('via'));
const pasted = () => form.text('via') === 'mqtt' ? form.text('text') : '';

async function explain() {
  if (!form.submit()) return;
  const asked = question();
  let view;
  try {
    const { data } = await post('/api/explain', {
      request: pasted() || JSON.stringify({ cookie: 1, ...readRequest(form).request }),
      via: form.text('via'),
      client: isListener() && form.text('client') || undefined,
      role: isListener() && form.text('role') || undefined,
      peer: form.text('via') === 'peer' && form.text('peer') || undefined,
    });
    const title = `${data.allowed ? 'Allowed' : 'Refused'}${data.rule ? ` by ${data.rule}` : ': no rule matches'}`;
    const steps = String(data.text).trim().split('\n').map((line) => h('li', null, capital(line.trim())));
    view = banner(data.allowed ? 'good' : 'bad', title, h('ul', null, steps));
  } catch (error) {
    view = banner('warn', 'Cannot explain that', h('p', null, capital(messageOf(error))));
  }
  answer = { question: asked, view };
  redraw();
}

/** @param {Rules} data */
export function explainBox({ doors, links }) {
  if (!namesLinks()) form.values.link = '';
  form.begin(pasted() ? [] : readRequest(form).problems);
  return h('section.explain', null, heading('Explain a request'),
    h('form.card.stack', submitting(explain),
      fields(
        form.select('via', 'Comes through', doors, { wide: true }),
        isListener() && [form.input('client', 'From address', { placeholder: 'Optional' }),
          form.input('role', 'With role', { placeholder: 'Optional' })],
        form.text('via') === 'peer' && form.input('peer', 'Peer'),
        !pasted() && requestFields(form, namesLinks() ? links : [], true),
        form.text('via') === 'mqtt' && form.input('text', 'Or paste an MQTT request',
          { wide: true, placeholder: '0 1 0 192.0.2.7 502 5 1 3 1 10' })),
      h('div.title', null, h('button.primary', null, 'Explain'), h('span.hint', null, 'Nothing is sent to a device.')),
      h('div.answer', { role: 'status' }, answer?.question === question() && answer.view)));
}
