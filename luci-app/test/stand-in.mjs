// A stand-in for the parts of LuCI that the pages use, for machines that lack
// the real one. It runs in the browser. Its form draws nothing, and only keeps
// what the settings page declares.

/** @type {any} */
const global = window;

const RESOURCES = '/luci-static/resources';
const POLL_INTERVAL = 300;

/** @typedef {{'.name': string, '.type': string} & Record<string, string|string[]>} Section */

/** @type {Section[]} */
const sections = await global.uciSections();

/** @type {Record<string, Record<string, any>>} the options, by type of section and name */
global.declared = {};

class FormMap {
	/** @param {unknown} _kind @param {string} type */
	section(_kind, type) {
		/** @type {Record<string, any>} */
		const options = global.declared[type] = {};
		const section = {
			sectiontype: type,
			tab() {},
			/** @param {string} id @param {string} name */
			formvalue: (id, name) => uci.get('meshd', id, name),
			/** @param {string} _tab @param {unknown} _widget @param {string} name */
			taboption: (_tab, _widget, name) => options[name] = { section, value() {}, depends() {} }
		};
		return section;
	}

	render() {
		return document.createElement('form');
	}
}

const uci = {
	load: () => Promise.resolve(),
	/** @param {string} _config @param {string} type */
	add: (_config, type) => sections.push({ '.name': type, '.type': type }),
	/** @param {string} _config @param {string} type */
	sections: (_config, type) => sections.filter(s => s['.type'] === type),
	/** @param {string} _config @param {string} id @param {string} name */
	get: (_config, id, name) => sections.find(s => s['.name'] === id)?.[name]
};

/** @type {Record<string, unknown>} */
const modules = {
	uci,
	baseclass: { extend: Object },
	view: { extend: Object },
	form: { Map: FormMap },
	poll: {
		/** @param {() => Promise<void>} update */
		add: function add(update) { setTimeout(() => update().then(() => add(update)), POLL_INTERVAL); }
	},
	rpc: {
		/** @param {{object: string, method: string, params?: string[]}} call */
		declare: ({ object, method, params = [] }) => (/** @type {unknown[]} */ ...args) =>
			global.ubusCall(object, method, Object.fromEntries(params.map((name, i) => [name, args[i]])))
	}
};

/** @param {string} name @returns {Promise<any>} */
async function load(name) {
	const source = await (await fetch(`${RESOURCES}/${name.replaceAll('.', '/')}.js`)).text();
	const needs = [...source.matchAll(/^'require (\S+?)(?: as (\w+))?';$/gm)];
	const values = await Promise.all(needs.map(([, need]) => modules[need] ??= load(need)));
	return new Function(...needs.map(([, need, alias]) => alias ?? need), source)(...values);
}

global._ = String;
global.L = {
	url: (/** @type {string[]} */ ...parts) => `/cgi-bin/luci/${parts.join('/')}`,
	resource: (/** @type {string} */ path) => `${RESOURCES}/${path}`
};
String.prototype.format = function(/** @type {(string|number)[]} */ ...values) {
	return this.replace(/%[sd]/g, verb => String(verb === '%d' ? Math.trunc(Number(values.shift())) : values.shift()));
};

const page = await load(`view.meshd.${location.pathname.split('/').pop()}`);
await page.load?.();
document.body.append(await page.render());
global.options = await modules['meshd.options'];

export {};
