'use strict';
'require baseclass';
'require uci';
'require meshd.syntax as syntax';

// The checks that involve more than one option. Each returns what is wrong,
// or ''. meshd has the last word: what it refuses shows above the form.

/** @param {string[]} prefixes @param {string} address */
function inside(prefixes, address) {
	const a = syntax.parsePrefix(address);
	return prefixes.map(syntax.parsePrefix).some(p =>
		p && a && p.width === a.width && (a.address ^ p.network) >> BigInt(p.width - p.length) === 0n);
}

/** @param {string} type */
const enabledSections = type => uci.sections('meshd', type).filter(s => syntax.boolean(String(s.enabled)) !== '0');

/**
 * Tells whether another section of the same type has this value.
 * @param {Meshd.Context} at @param {string} value @param {(text: string) => unknown} meaning
 */
const taken = (at, value, meaning) => at.get('enabled')[0] !== '0' && enabledSections(at.type).some(s =>
	s['.name'] !== at.id && syntax.items(s[at.option]).some(other => meaning(other) === meaning(value)));

/** @type {Meshd.Rule} */
const gatewayInside = (value, at) => !value || /^fe80:/i.test(value) || inside(at.get('prefix'), value) ?
	'' : _('The gateway must be inside one of the prefixes');

/** @satisfies {Record<string, Meshd.Rule>} */
const rules = {
	port(value, at) {
		const named = at.get('network').length + at.get('device').length;
		if (named !== 1)
			return named === 0 ? _('Name a network or a device') : _('Name a network or a device, not both');
		return value && taken(at, value, name => name) ? _('Another section names it already') : '';
	},

	gateway: (value, at) => !value && at.get('dhcp')[0] === '1' ? _('DHCP needs a gateway') : gatewayInside(value, at),
	gateway6: gatewayInside,

	clientMAC: (value, at) => value && taken(at, value, syntax.parseMAC) ? _('Another client has this MAC') : '',

	clientAddress(value, at) {
		if (value && !inside(enabledSections('access').flatMap(s => syntax.items(s.prefix)), value))
			return _('The address must be inside a prefix of Client access');
		return value && taken(at, value, text => syntax.parsePrefix(text)?.address) ? _('Another client has this address') : '';
	},

	keyName: value => !value || value === 'none' || uci.sections('meshd', 'key').some(s => s['.name'] === value) ?
		'' : _('There is no such key; add it under Keys'),

	keyLength: (value, at) => at.get('type')[0] === 'blake2s128' && value.replace(/^0x|[: ]/gi, '').length > 64 ?
		_('BLAKE2s takes at most 32 bytes') : ''
};

return baseclass.extend(rules);
