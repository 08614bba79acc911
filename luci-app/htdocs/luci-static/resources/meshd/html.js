'use strict';
'require baseclass';

// Builds elements. LuCI's own builder parses a string as HTML, and names come
// from the network, so here a string can only ever become a text node.

const SVG = 'http://www.w3.org/2000/svg';

// Controls, and the marks that reverse the direction of the text around them.
const UNPRINTABLE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

/** @param {string} text */
const printable = text => text.replace(UNPRINTABLE, c => `\\u${c.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** @param {Meshd.Content} content @returns {(Node|string)[]} */
function flatten(content) {
	if (Array.isArray(content))
		return content.flatMap(flatten);
	if (content == null || content === false)
		return [];
	return [content instanceof Node ? content : printable(String(content))];
}

/**
 * @template {Element} T
 * @param {T} element
 * @param {Meshd.Attributes} attributes a function listens to the event of its name
 * @param {Meshd.Content} content
 */
function complete(element, attributes, content) {
	for (const [name, value] of Object.entries(attributes)) {
		if (typeof value === 'function')
			element.addEventListener(name, value);
		else if (value != null && value !== false)
			element.setAttribute(name, printable(String(value)));
	}
	element.append(...flatten(content));
	return element;
}

return baseclass.extend({
	/**
	 * @template {keyof HTMLElementTagNameMap} K
	 * @param {K} tag @param {Meshd.Attributes} attributes @param {Meshd.Content[]} content
	 */
	h: (tag, attributes, ...content) => complete(document.createElement(tag), attributes, content),

	/** @param {string} tag @param {Meshd.Attributes} attributes @param {Meshd.Content[]} content */
	svg: (tag, attributes, ...content) => complete(document.createElementNS(SVG, tag), attributes, content),

	/**
	 * Replaces an element's content, and leaves alone what is already right, so
	 * that a refresh keeps the reader's focus and selection where it can.
	 * @param {Element} element @param {Meshd.Content[]} content
	 */
	fill(element, ...content) {
		const fresh = flatten(content).map(node => node instanceof Node ? node : new Text(node));
		const old = [...element.childNodes];
		if (fresh.length !== old.length)
			element.replaceChildren(...fresh);
		else
			fresh.forEach((node, i) => node.isEqualNode(old[i]) || old[i].replaceWith(node));
	}
});
