// The calls of /usr/libexec/rpcd/luci.coilgate.
'use strict';
'require baseclass';
'require rpc';
/* global baseclass, rpc */

/** @type {(method: string, params?: string[]) => any} */
const call = (method, params) => rpc.declare({ object: 'luci.coilgate', method, params, reject: true, nobatch: true });

const access = rpc.declare({
  object: 'session', method: 'access', params: ['scope', 'object', 'function'], expect: { access: false },
});

/** @type {typeof backend} */
const exported = {
  status: call('status'),
  schema: call('schema'),
  check: call('check'),
  hash: call('hash', ['password']),
  restart: call('restart'),
  mayWrite: () => access('ubus', 'luci.coilgate', 'restart'),
};

// @ts-expect-error: LuCI runs this file as a function.
return baseclass.extend(exported);
