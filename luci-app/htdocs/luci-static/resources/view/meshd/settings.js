'use strict';
'require form';
'require rpc';
'require uci';
'require view';
'require meshd.daemon as daemon';
'require meshd.html as html';
'require meshd.options as options';
'require meshd.page as page';
'require meshd.show as show';
'require meshd.syntax as syntax';

const { h, fill } = html;

/** @type {() => Promise<{interface: string}[]>} */
const listNetworks = rpc.declare({ object: 'network.interface', method: 'dump', expect: { interface: [] } });

/** @type {string[]} */
let networks = [];

const WIDGETS = {
	text: form.Value, secret: form.Value, list: form.DynamicList, flag: form.Flag, switch: form.ListValue, choice: form.ListValue
};

/**
 * Spells a value as its widget does, which would otherwise not know it, and
 * save the default in its place.
 * @param {Meshd.Field} field @param {string|string[]} value
 */
function respell({ kind, choices }, value) {
	if (kind === 'list')
		return syntax.items(value);
	const text = String(value);
	if (kind === 'flag' || kind === 'switch')
		return syntax.boolean(text.trim());
	return choices?.find(choice => syntax.boolean(choice) === syntax.boolean(text.trim())) ?? text;
}

/** @param {LuCI.Option} option @param {Meshd.Field} field */
function offerChoices(option, field) {
	if (field.kind === 'switch' || (field.kind === 'choice' && !field.usual && !field.required))
		option.value('', _('default'));
	if (field.kind === 'switch') {
		option.value('1', _('on'));
		option.value('0', _('off'));
	}
	const keys = uci.sections('meshd', 'key').map(key => key['.name']);
	for (const choice of field.suggest ? { networks, keys }[field.suggest] : field.choices ?? [])
		option.value(choice, choice);
}

/**
 * Tells what holds for an interface. LuCI would say "none" of an option that
 * comes from the defaults, and so call a signed link unsigned.
 * @param {string} id @param {string} name @param {string} [otherwise]
 */
function inForce(id, name, otherwise) {
	const own = syntax.items(uci.get('meshd', id, name) ?? []).join(' ');
	const inherited = syntax.items(uci.sections('meshd', 'defaults')[0]?.[name]).join(' ') || otherwise;
	if (own)
		return h('span', {}, own);
	return inherited ? h('span', {}, _('%s (default)').format(inherited)) : null;
}

/** @param {LuCI.Section} section @param {string} tab @param {string} name @param {Meshd.Field} field */
function addOption(section, tab, name, field) {
	const kind = field.kind ?? 'text';
	const option = section.taboption(tab, WIDGETS[kind], name, field.title, field.help);
	option.rmempty = !field.required;
	option.password = kind === 'secret';
	option.modalonly = field.column ? undefined : true;
	option[kind === 'flag' || kind === 'choice' ? 'default' : 'placeholder'] = field.usual;
	offerChoices(option, field);
	field.types?.forEach(type => option.depends('type', type));

	if (section.sectiontype === 'interface' && (name === 'type' || name === 'key'))
		option.textvalue = id => inForce(id, name, field.choices?.[0]);
	option.load = id => {
		const value = uci.get('meshd', id, name);
		return value == null ? value : respell(field, value);
	};
	// In a dialog, `this` is LuCI's copy of the option.
	option.validate = function(id, value) {
		const text = String(value ?? '');
		/** @type {Meshd.Context} */
		const at = { type: section.sectiontype, id, option: name, get: other => syntax.items(this.section.formvalue(id, other)) };
		return (text && field.syntax?.(text)) || field.rule?.(text, at) || true;
	};
	if (kind === 'secret')
		addGenerator(section, tab, name);
}

/** @param {LuCI.Section} section @param {string} tab @param {string} secret */
function addGenerator(section, tab, secret) {
	const button = section.taboption(tab, form.Button, '_generate', ' ');
	button.inputtitle = _('Make a random secret');
	button.modalonly = true;
	button.onclick = function(_event, id) {
		const input = this.section.getUIElement(id, secret);
		input.setValue([...crypto.getRandomValues(new Uint8Array(32))].map(b => b.toString(16).padStart(2, '0')).join(''));
		input.triggerValidation();
	};
}

/** @param {LuCI.Map} map @param {string} type @param {Meshd.Section} spec */
function addSection(map, type, spec) {
	if (spec.single && uci.sections('meshd', type).length === 0)
		uci.add('meshd', type);
	const section = map.section(spec.single ? form.TypedSection : form.GridSection, type, spec.title, spec.help);
	Object.assign(section, {
		anonymous: !spec.named, addremove: !spec.single, sortable: spec.ordered, nodescriptions: true, modaltitle: spec.title
	});
	// Saving a dialog redraws the page, which would drop the edits on its other tabs.
	const openDialog = section.renderMoreOptionsModal;
	section.renderMoreOptionsModal = (...args) => map.parse().catch(() => {}).then(() => openDialog.apply(section, args));
	spec.tabs.forEach(({ title, fields }, i) => {
		const tab = `${type}${i}`;
		section.tab(tab, title);
		Object.entries(fields).forEach(([name, field]) => addOption(section, tab, name, field));
	});
}

/** Tells when meshd has refused the saved settings, or is not there to. */
function verdict() {
	const banner = h('div', {});
	return page.live(banner, async () => {
		const error = (await daemon.status()).config_error;
		fill(banner, error && show.banner('bad', _('meshd refused these settings, and runs on the earlier ones'),
			error.split('\n').map(line => h('div', {}, show.code(line)))));
	});
}

return view.extend({
	async load() {
		const [dump] = await Promise.all([listNetworks().catch(() => []), uci.load('meshd')]);
		networks = dump.map(network => network.interface).filter(name => name !== 'loopback');
	},

	async render() {
		const map = new form.Map('meshd');
		map.tabbed = true;
		for (const [type, spec] of Object.entries(options.sections))
			addSection(map, type, spec);
		return h('div', {}, (await verdict()).element, await map.render());
	}
});
