// Registers as each type, in each word order.

/** A is the most significant byte. */
export const ORDERS = [
  { name: 'ABCD', note: 'high word first', swapWords: false, swapBytes: false },
  { name: 'CDAB', note: 'low word first', swapWords: true, swapBytes: false },
  { name: 'BADC', note: 'bytes swapped', swapWords: false, swapBytes: true },
  { name: 'DCBA', note: 'both swapped', swapWords: true, swapBytes: true },
];

/** @param {number} number @param {number} digits */
function float(number, digits) {
  const rounded = Number(number.toPrecision(digits));
  return Math.abs(rounded) >= 1e12 ? rounded.toExponential() : rounded;
}

/** @type {{name: string, words: number, read: (bytes: DataView) => number | bigint | string}[]} */
export const TYPES = [
  { name: 'uint16', words: 1, read: (bytes) => bytes.getUint16(0) },
  { name: 'int16', words: 1, read: (bytes) => bytes.getInt16(0) },
  { name: 'uint32', words: 2, read: (bytes) => bytes.getUint32(0) },
  { name: 'int32', words: 2, read: (bytes) => bytes.getInt32(0) },
  { name: 'float32', words: 2, read: (bytes) => float(bytes.getFloat32(0), 7) },
  { name: 'uint64', words: 4, read: (bytes) => bytes.getBigUint64(0) },
  { name: 'int64', words: 4, read: (bytes) => bytes.getBigInt64(0) },
  { name: 'float64', words: 4, read: (bytes) => float(bytes.getFloat64(0), 15) },
];

/** @param {number[]} registers at least as many as the type has @param {TYPES[0]} type @param {ORDERS[0]} order */
export function decode(registers, type, order) {
  const words = registers.slice(0, type.words);
  const bytes = new DataView(new ArrayBuffer(8));
  if (order.swapWords) words.reverse();
  words.forEach((word, index) => bytes.setUint16(2 * index, word, order.swapBytes));
  return String(type.read(bytes));
}

/** @param {number} value @param {number} digits */
export const hex = (value, digits) => `0x${value.toString(16).toUpperCase().padStart(digits, '0')}`;

/** @param {number} word */
export const binary = (word) => word.toString(2).padStart(16, '0').replace(/.{4}(?=.)/g, '$& ');

/** @param {number} word */
export const ascii = (word) => String.fromCharCode(word >> 8, word & 0xFF).replace(/[^ -~]/g, '·');
