// @ts-check
// What keeps a comparison in hand: the choice of the baseline, and the reset of the totals.
import { post } from './api.js';
import { showProblem } from './controls.js';
import { append, find } from './dom.js';

/**
 * @param {import('./api.js').Baseline[]} [baselines]
 * @returns {(report: import('./api.js').Report) => void} what takes each report
 */
export function startComparison(baselines = []) {
  find('#reset').addEventListener('click', () => post('api/totals', { reset: true }).catch(showProblem));
  find('#comparison').hidden = !baselines.length;
  const buttons = baselines.map(({ name, title, about }) => {
    const button = Object.assign(append(find('#baselines'), 'button', title), { value: name, title: about });
    button.addEventListener('click', () => post('api/baseline', { name }).catch(showProblem));
    return button;
  });
  return ({ baseline }) => {
    buttons.forEach((button) => (button.ariaPressed = `${button.value === baseline?.name}`));
  };
}
