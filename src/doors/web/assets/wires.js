// The lines of the topology, from each card to the router.
import { find, h, render } from './dom.js';

/**
 * Side by side, a curve crosses the gap. Stacked on a phone, the line runs down the left margin.
 * @param {DOMRect} card @param {DOMRect} router @param {number} place from -0.5 to 0.5 among its side's cards
 */
function route(card, router, place) {
  const y = card.top + Math.min(card.height / 2, 28);
  const middle = router.top + router.height / 2;
  if (card.right > router.left && card.left < router.right) {
    const above = card.top < router.top;
    const x = card.left - 14 + (above ? 14 : -14) * place;
    return { x: card.left, y, path: `H${x}V${middle + (above ? -24 : 24) - 24 * place}H${router.left}` };
  }
  const [x, end] = card.left < router.left ? [card.right, router.left] : [card.left, router.right];
  const bend = (x + end) / 2;
  const endY = middle + place * router.height * 0.6;
  return { x, y, path: `C${bend} ${y} ${bend} ${endY} ${end} ${endY}` };
}

export function drawWires() {
  const canvas = document.querySelector('.wires');
  if (!canvas) return;
  const origin = canvas.getBoundingClientRect();
  /** @param {Element} element */
  const box = (element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    return new DOMRect(x - origin.x, y - origin.y, width, height);
  };
  const router = box(find('.router'));
  render(canvas, [...document.querySelectorAll('.side')].flatMap((side) => {
    const cards = [...side.querySelectorAll('[data-wire]')];
    return cards.flatMap((card, index) => {
      const { x, y, path } = route(box(card), router, (index + 0.5) / cards.length - 0.5);
      const look = card.getAttribute('data-wire');
      return [h('path', { class: `wire ${look}`, d: `M${x} ${y}${path}` }),
        h('circle', { class: `plug ${look}`, cx: x, cy: y, r: 5 })];
    });
  }));
}
