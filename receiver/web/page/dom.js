// @ts-check
// Helpers for the document. Text from a call only ever becomes textContent.

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} selector
 * @param {ParentNode} [root]
 * @returns {T}
 */
export function find(selector, root = document) {
  const found = root.querySelector(selector);
  if (!found) throw new Error(`the page has no ${selector}`);
  return /** @type {T} */ (found);
}

/**
 * @param {string} selector
 * @returns {HTMLElement} a copy of the template's element
 */
export function fromTemplate(selector) {
  const template = /** @type {HTMLTemplateElement} */ (find(selector));
  return /** @type {HTMLElement} */ (document.importNode(template.content, true).firstElementChild);
}

/**
 * Leaves equal text alone, which spares the browser a layout.
 * @param {HTMLElement} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * @param {HTMLElement} parent
 * @param {string} tag
 * @param {string} text
 */
export function append(parent, tag, text) {
  const child = document.createElement(tag);
  child.textContent = text;
  return parent.appendChild(child);
}

/**
 * @param {HTMLElement} legend
 * @param {string} label
 * @param {string} shade
 */
export function addToLegend(legend, label, shade) {
  const item = append(legend, 'li', label);
  item.style.setProperty('--colour', shade);
  return item;
}

/** @param {string} name of a colour in style.css */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function rootFont() {
  const style = getComputedStyle(document.documentElement);
  return { family: style.fontFamily, size: parseFloat(style.fontSize) };
}

/**
 * @param {number | null | undefined} value
 * @param {number} digits
 * @param {string} unit
 */
export function figure(value, digits, unit) {
  return typeof value === 'number' && Number.isFinite(value) ? value.toFixed(digits) + unit : '–';
}
