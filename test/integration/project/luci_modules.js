// Loads the LuCI app's modules that do not touch the page, as LuCI does, and prints the value of one call.
// Usage: node luci_modules.js FOLDER MODULE.FUNCTION, with the arguments as a JSON array on standard input.
/* eslint-env node */
import { readFileSync } from 'node:fs';
import { compileFunction } from 'node:vm';

Object.defineProperty(String.prototype, 'format', {
  value(...parts) { return this.replace(/%[sd]/g, () => parts.shift()); },
});

const [folder, call] = process.argv.slice(2);
const load = (name, values) => compileFunction(readFileSync(`${folder}/${name}.js`, 'utf8'),
  ['baseclass', 'values', '_'])({ extend: members => members }, values, text => text);
const [module, name] = call.split('.');
const result = load(module, load('values'))[name](...JSON.parse(readFileSync(0, 'utf8')));
console.log(JSON.stringify(result === undefined ? 'undefined' : result));
