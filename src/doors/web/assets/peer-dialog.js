// Adding, editing and deleting a gateway that may use this one.
import { checkFingerprint, ownFingerprint } from './connection-fields.js';
import { h } from './dom.js';
import { locate, openEditor } from './editor.js';
import { Form } from './form.js';
import { checkName } from './mapping-dialog.js';
import { routing } from './store.js';

/** @param {Peer} peer */
const remove = (peer) => openEditor(routing, {
  title: `Delete ${peer.name}?`,
  danger: 'Delete',
  body: () => h('p', null, 'That gateway will no longer reach any unit here.'),
  apply({ peers = [] }) {
    peers.splice(locate(peers, peer), 1);
  },
});

/** @param {Peer | null} original */
export function editPeer(original) {
  const form = new Form('peer', { name: '', fingerprint: '', ...original });
  openEditor(routing, {
    title: original ? `Edit peer ${original.name}` : 'Add peer',
    form,
    remove: original ? () => remove(original) : undefined,
    check: ({ mappings, peers = [] }) => [
      ...original ? [] : checkName(form.text('name'), [...mappings, ...peers]),
      ...checkFingerprint(form, 'fingerprint'),
    ],
    body: () => [
      h('p.soft', null, 'Another gateway at the same broker. It may do only what a rule for the door peer allows.'),
      !original && form.input('name', 'Name'),
      form.input('fingerprint', 'Its fingerprint'),
      ownFingerprint(),
    ],
    apply(data) {
      data.peers = data.peers ?? [];
      const index = original ? locate(data.peers, original) : data.peers.length;
      data.peers[index] = { name: form.text('name'), fingerprint: form.text('fingerprint') };
      return `peers[${index}]`;
    },
  });
}
