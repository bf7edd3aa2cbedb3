// @ts-check
// Says beside a control why it does nothing at present, going by what the calls report. A control
// that cannot act at all is grey too.
import { find, setText } from './dom.js';

/** @typedef {import('./api.js').Report} Report */
/**
 * @typedef {object} Rule
 * @property {string[]} controls
 * @property {(steered: Report, all: Report[]) => string | false | undefined} why
 * @property {'grey' | 'passing'} [kind] a passing cause is told only once it has lasted
 */

export const SENDER_KEYS = { controller: 'control.mode', unequal: 'protect.unequal', rohc: 'rohc.mode' };
const LASTING_MS = 3000;
const QUALITY_LAYERS = ['s1', 's2', 'fgs1', 'fgs2'];

/** @param {Report} report */
const hasRadio = ({ config }) => config.link.phy !== 'none';

/** @param {Report} report */
const layersSent = ({ status }) => Object.entries(status.rate_kbps?.layers ?? {})
  .filter(([layer, kbps]) => layer !== 'key' && kbps).map(([layer]) => layer);

/** @param {Report} report */
const isLossless = ({ status }) => status.clean_share === 1 && status.loss?.after_repair === 0;

/**
 * @param {Report} report
 * @param {string} key
 */
function whyLocked({ status: { sender, broadcast } }, key) {
  const allowed = (sender?.remote ?? '').toLowerCase().replaceAll('_', '-').split(/[ ,]/);
  if (allowed.includes(key)) return false;
  return broadcast && !sender?.remote ? 'A broadcast takes no settings from its receivers.'
    : `The sender's control.remote leaves out ${key}.`;
}

/** @type {Rule['why']} */
function whyNoUep(report) {
  const { sender, broadcast } = report.status;
  if (sender?.protects_alike) {
    return layersSent(report).length === 1 ? 'UEP does nothing: one layer is being sent.'
      : 'UEP does nothing: the sender gives every layer the same protection anyway.';
  }
  // These trade the picture's quality against its safety, also where nothing is lost.
  if (broadcast || layersSent(report).some((layer) => QUALITY_LAYERS.includes(layer))) return false;
  if (!isLossless(report)) return false;
  return 'UEP hardly shows: no packet stays lost, so no layer needs favour. Retries and repair do its job.';
}

/** @type {Rule['why']} */
function whySceneIsIdle(report) {
  const options = report.scene?.options ?? [];
  return !hasRadio(report) && options.length > 0 && options.every((key) => key.startsWith('link.'))
    && 'This scene changes only the radio, and there is none.';
}

/** @type {Rule[]} For each control, the first that applies is told. */
const RULES = [
  { controls: Object.keys(SENDER_KEYS), kind: 'grey', why: ({ status }) => status.state !== 'active' && 'No call is under way.' },
  ...Object.entries(SENDER_KEYS).map(([id, key]) =>
    /** @type {Rule} */ ({ controls: [id], kind: 'grey', why: (report) => whyLocked(report, key) })),
  {
    controls: ['controller'],
    why: ({ status, config }) => (status.broadcast || !config.call.feedback)
      && 'No feedback steers the sender, so Five states and Fuzzy have nothing to follow.',
  },
  { controls: ['unequal'], kind: 'passing', why: whyNoUep },
  { controls: ['rohc'], why: (report) => !hasRadio(report) && 'ROHC does nothing: only the radio compresses headers, and there is none.' },
  { controls: ['snr', 'channel', 'antennas', 'fading'], kind: 'grey', why: (report) => !hasRadio(report) && 'There is no radio (link.phy=none).' },
  { controls: ['fading'], kind: 'grey', why: ({ config }) => config.link.channel === 'awgn' && 'AWGN does not fade.' },
  {
    controls: ['loss', 'delay'],
    why: ({ config: { path } }) => !!path.forward && (path.reverse ? 'path.forward and path.reverse take the place of these.'
      : 'path.forward takes the place of these in the forward direction.'),
  },
  { controls: ['scenes'], why: whySceneIsIdle },
  { controls: ['low-delay'], kind: 'grey', why: ({ config }) => config.playout['deadline-ms'] !== 0 && 'Low delay needs the deadline to follow the path.' },
  {
    controls: ['concealment'],
    kind: 'passing',
    why: (_, all) => all.every(isLossless) && 'Every frame comes whole, so there is nothing to conceal.',
  },
  {
    controls: ['hear'],
    kind: 'grey',
    why: ({ status, summary, config }) => status.state === 'active' && !summary.audio
      && (config.audio.enabled ? 'The sender has no sound.' : 'No sound is being sent (audio.enabled=off).'),
  },
];

/** @returns {(steered: Report, all: Report[]) => void} what takes each round of reports */
export function startIdleNotes() {
  const rules = RULES.filter(({ controls }) => document.getElementById(controls[0]));
  const notes = new Map(rules.flatMap(({ controls }) => controls).map((id) => [id, document.createElement('p')]));
  for (const [id, note] of notes) {
    const control = find(`#${id}`);
    Object.assign(note, { id: `${id}-idle`, className: 'note idle' });
    (control.closest('label, .field') ?? control).after(note);
    control.setAttribute('aria-describedby', note.id);
  }
  const since_ms = rules.map(() => 0);
  return (steered, all) => {
    const now_ms = performance.now();
    const causes = rules.flatMap((rule, i) => {
      const text = rule.why(steered, all);
      since_ms[i] = text ? since_ms[i] || now_ms : 0;
      return text && (rule.kind !== 'passing' || now_ms - since_ms[i] >= LASTING_MS) ? [{ ...rule, text }] : [];
    });
    for (const [id, note] of notes) {
      const cause = causes.find(({ controls }) => controls.includes(id));
      // A cause that several controls share is told once in each panel.
      const later = cause?.controls.slice(cause.controls.indexOf(id) + 1) ?? [];
      const toldLater = later.some((other) => notes.get(other)?.parentElement === note.parentElement);
      setText(note, cause && !toldLater ? cause.text : '');
      document.querySelectorAll(`input#${id}, #${id} button`)
        .forEach((control) => control.toggleAttribute('disabled', cause?.kind === 'grey'));
    }
  };
}
