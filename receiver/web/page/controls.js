// @ts-check
// The controls. Each sends its change at once, and otherwise follows what the call reports, so that
// scenes, scripts and other browsers move it too.
import { post } from './api.js';
import { append, find, setText } from './dom.js';
import { SENDER_KEYS } from './idle.js';

/** @typedef {import('./api.js').Report} Report */
/** @typedef {import('./api.js').Settings} Settings */
/** @typedef {(report: Report) => void} Follower */

/** After a touch, reports may be older than the change for this long. */
const SETTLE_MS = 2000;
const PROBLEM_MS = 6000;
const LOSS_CLAUSE = /\b(loss|drop)(\s+(random|gemodel|state))?(\s+[\d.+]\S*)+/gi;
/** Any jitter follows this, and stays. */
const DELAY_CLAUSE = /\b(delay|latency)\s+\S+/gi;

/** @type {Settings} */
let unsent = {};
let sending = false;
let problemTimer = 0;
/** @type {string[]} */
let signalledCalls = [];

/** @param {unknown} error */
export function showProblem(error) {
  const banner = find('#problem');
  banner.textContent = error instanceof Error ? error.message : String(error);
  banner.hidden = false;
  clearTimeout(problemTimer);
  problemTimer = window.setTimeout(() => (banner.hidden = true), PROBLEM_MS);
}

/** @param {Settings} settings */
async function deliver(settings) {
  const { 'link.snr-db': snr_db, ...shared } = settings;
  if (snr_db === undefined || !signalledCalls.length) return post('api/config', settings);
  for (const call of signalledCalls) await post('api/config', { 'link.snr-db': snr_db }, { call });
  return post('api/config', shared);
}

/**
 * One request is under way at a time, so a drag arrives in order and ends on its last value.
 * @param {Settings} settings
 */
async function send(settings) {
  Object.assign(unsent, settings);
  if (sending) return;
  sending = true;
  while (Object.keys(unsent).length) {
    const batch = unsent;
    unsent = {};
    await deliver(batch).catch(showProblem);
  }
  sending = false;
}

/**
 * @template T
 * @param {(report: Report) => T} read
 * @param {(value: T) => void} show
 * @param {(value: T) => Settings} write
 */
function bind(read, show, write) {
  let touched = -Infinity;
  /** Shows the value until reports have caught up, and gives its settings. */
  const hold = (/** @type {T} */ value) => {
    touched = performance.now();
    show(value);
    return write(value);
  };
  return {
    hold,
    change: (/** @type {T} */ value) => void send(hold(value)),
    follow: (/** @type {Report} */ report) => {
      if (performance.now() - touched > SETTLE_MS) show(read(report));
    },
  };
}

/** @param {string} id */
function input(id) {
  return /** @type {HTMLInputElement} */ (find(`#${id}`));
}

/**
 * @param {string} id
 * @param {(report: Report) => number} read
 * @param {(value: number) => string} describe
 * @param {(value: number) => Settings} write
 * @returns {Follower}
 */
function slider(id, read, describe, write) {
  const { change, follow } = bind(read, (value) => {
    input(id).value = `${value}`;
    setText(find(`#${id}-value`), describe(value));
  }, write);
  input(id).addEventListener('input', () => change(input(id).valueAsNumber));
  return follow;
}

/**
 * @param {string} id
 * @param {(report: Report) => unknown} read
 * @param {string} key
 * @returns {Follower}
 */
function choice(id, read, key) {
  const buttons = find(`#${id}`).querySelectorAll('button');
  const { change, follow } = bind((report) => `${read(report)}`,
    (value) => buttons.forEach((button) => (button.ariaPressed = `${button.value === value}`)),
    (value) => ({ [key]: value }));
  buttons.forEach((button) => button.addEventListener('click', () => change(button.value)));
  return follow;
}

/**
 * @param {string} id
 * @param {(report: Report) => boolean} read
 * @param {(on: boolean) => Settings} write
 * @returns {Follower}
 */
function toggle(id, read, write) {
  const { change, follow } = bind(read, (on) => (input(id).checked = on), write);
  input(id).addEventListener('change', () => change(input(id).checked));
  return follow;
}

/**
 * Only a sender that was started with a command has that controller.
 * @type {Follower}
 */
function offerExternal({ config, status }) {
  if (config.external?.command || status.sender?.controller === 'external') {
    find('#controller [value="external"]').hidden = false;
  }
}

/**
 * Puts a clause in force for the whole of a path's schedule, and keeps all other words. The words
 * of a file cannot be edited, so the clause replaces them.
 * @param {string} words
 * @param {RegExp} pattern matches each clause of the kind
 * @param {string} clause
 */
function withClause(words, pattern, clause) {
  const kept = words.replace(/^\s*(@.*|netem\b)|#.*/gi, '').replace(pattern, clause);
  // The word none clears all that came before it.
  return kept.split(/\bnone\b/i)
    .map((part) => (part.split(/\bat\b/i)[0].includes(clause) ? part : `${clause} ${part}`).trim())
    .join(' none ');
}

/** @returns {Follower[]} the two sliders that edit path.netem */
function pathSliders() {
  let words = '';
  const path = bind(({ config }) => `${config.path.netem}`, (value) => {
    words = value;
    setText(find('#path'), words ? `Path: ${words}` : '');
  }, (value) => ({ 'path.netem': value }));
  const read = (/** @type {RegExp} */ pattern) => (/** @type {Report} */ report) =>
    Number(pattern.exec(`${report.config.path.netem}`)?.[1] ?? 0);
  return [
    path.follow,
    slider('loss', read(/\bloss +(?:random +)?([\d.]+)%/), (value) => `${value}%`,
      (value) => path.hold(withClause(words, LOSS_CLAUSE, `loss ${value}%`))),
    slider('delay', read(/\bdelay +([\d.]+)ms/), (value) => `${value} ms`,
      (value) => path.hold(withClause(words, DELAY_CLAUSE, `delay ${value}ms`))),
  ];
}

/** @returns {Follower[]} the controls of the radio channel and the path */
export function channelControls() {
  return [
    slider('snr', ({ config }) => Number(config.link['snr-db']), (value) => `${value.toFixed(1)} dB`,
      (value) => ({ 'link.snr-db': value, 'link.snr-schedule': '', 'link.snr-trace': '' })),
    // The slider is logarithmic, with the shortest coherence time on the right.
    slider('fading', ({ config }) => -Math.log10(Number(config.link['coherence-ms'])),
      (value) => `changes in ${Number((10 ** -value).toPrecision(2))} ms`,
      (value) => ({ 'link.coherence-ms': Number((10 ** -value).toPrecision(2)) })),
    choice('channel', ({ config }) => config.link.channel, 'link.channel'),
    choice('antennas', ({ config }) => config.link['rx-antennas'], 'link.rx-antennas'),
    ...pathSliders(),
  ];
}

/**
 * @param {import('./api.js').Scene[]} scenes
 * @returns {Follower}
 */
function sceneButtons(scenes) {
  const buttons = scenes.map(({ name, title, about }) => {
    const button = append(find('#scenes'), 'button', title);
    button.title = about;
    button.addEventListener('click', () =>
      post('api/scene', { name: button.ariaPressed === 'true' ? null : name }).catch(showProblem));
    return button;
  });
  return ({ scene }) => {
    setText(find('#scene-about'), scene?.about ?? 'A scene plays once, and then puts the channel back.');
    buttons.forEach((button, i) => {
      button.ariaPressed = `${scenes[i].name === scene?.name}`;
      if (scene?.length_s && scenes[i].name === scene.name) button.style.setProperty('--progress', `${(100 * scene.time_s) / scene.length_s}%`);
    });
  };
}

/**
 * @param {import('./api.js').Scene[]} scenes
 * @param {string[]} signalled the calls whose SNR the slider sets; none stands for all
 * @returns {Follower} what takes each report of the call that they show
 */
export function startControls(scenes, signalled) {
  signalledCalls = signalled;
  const followers = [
    ...channelControls(),
    choice('controller', ({ status }) => status.sender?.controller, SENDER_KEYS.controller),
    offerExternal,
    toggle('unequal', ({ status }) => status.sender?.unequal ?? false, (on) => ({ [SENDER_KEYS.unequal]: on })),
    toggle('rohc', ({ status }) => (status.sender?.rohc ?? 'off') !== 'off',
      (on) => ({ [SENDER_KEYS.rohc]: on ? 'o' : 'off' })),
    choice('deadline', ({ config }) => config.playout['deadline-ms'], 'playout.deadline-ms'),
    toggle('low-delay', ({ config }) => config.playout['low-delay'] === true,
      (on) => ({ 'playout.low-delay': on })),
    toggle('concealment', ({ config }) => config.playout.concealment !== 'freeze',
      (on) => ({ 'playout.concealment': on ? 'auto' : 'freeze' })),
    sceneButtons(scenes),
  ];
  return (report) => followers.forEach((follow) => follow(report));
}
