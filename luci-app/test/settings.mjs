// The tests of the settings page.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { ask, open, page, photograph, see } from './browser.mjs';

/** What the page declares, which the stand-in can tell. */
export function testDeclarations() {
	/** @type {Record<string, Record<string, {accepts: string[], refuses: string[]}>>} by meshd's own reader */
	const verdicts = JSON.parse(readFileSync(process.env.VERDICTS ?? '', 'utf8'));

	test('the form has every option, and judges values as meshd does', async () => {
		await open('settings');
		const disagreements = await page.evaluate(verdicts => {
			/** @type {{options: {sections: Record<string, Meshd.Section>}}} */
			const { options } = /** @type {any} */ (window);
			return Object.keys({ ...verdicts, ...options.sections }).flatMap(type => {
				/** @type {Meshd.Fields} */
				const fields = Object.assign({}, ...options.sections[type].tabs.map(tab => tab.fields));
				return Object.keys({ ...verdicts[type], ...fields }).flatMap(name => {
					const verdict = verdicts[type][name], syntax = fields[name]?.syntax;
					if (!verdict || !fields[name])
						return `${type} ${name} is known only to ${verdict ? 'meshd' : 'the form'}`;
					return syntax ? [
						...verdict.accepts.filter(value => syntax(value)).map(value => `${type} ${name} refuses ${value}`),
						...verdict.refuses.filter(value => !syntax(value)).map(value => `${type} ${name} accepts ${value}`)
					] : [];
				});
			});
		}, verdicts);
		assert.deepEqual(disagreements, []);
	});

	test('the form reads a file that was written by hand', async () => {
		const values = await page.evaluate(() => ['spares', 'multipath', 'announce']
			.map(name => /** @type {any} */ (window).declared.meshd[name].load('main')));
		assert.deepEqual(values, ['1', 'on', ['10.0.0.1', '10.0.1.0/24']]);
	});

	test('the list of interfaces shows what they take from the defaults', async () => {
		const cells = await page.evaluate(() => [['key', 'mesh'], ['key', 'both'], ['type', 'mesh']]
			.map(([name, id]) => /** @type {any} */ (window).declared.interface[name].textvalue(id).textContent));
		assert.deepEqual(cells, ['k (default)', 'none', 'auto (default)']);
	});

	test('the form checks options against one another', async () => {
		/** @type {[string, string, string, string, RegExp][]} */
		const cases = [
			['interface', 'mesh', 'device', 'mesh0', /true/],
			['interface', 'both', 'device', 'mesh1', /not both/],
			['interface', 'new', 'device', '', /Name a network/],
			['interface', 'mesh', 'key', 'k', /true/],
			['interface', 'mesh', 'key', 'lost', /no such key/],
			['key', 'k', 'value', '00'.repeat(33), /at most 32/],
			['access', 'ap', 'gateway', '', /needs a gateway/],
			['access', 'ap', 'gateway', '10.43.0.1', /inside/],
			['access', 'ap', 'gateway', '10.42.0.1', /true/],
			['client', 'new', 'mac', '02-00-00-00-00-0A', /Another client/],
			['client', 'new', 'ip', '10.42.0.9', /Another client/],
			['client', 'phone', 'ip', '10.42.0.9', /true/],
			['client', 'new', 'ip', 'fd42::9', /true/],
			['client', 'new', 'ip', 'fd43::9', /inside/]
		];
		for (const [type, id, name, value, verdict] of cases) {
			const said = await page.evaluate(([type, id, name, value]) =>
				/** @type {any} */ (window).declared[type][name].validate(id, value), [type, id, name, value]);
			assert.match(String(said), verdict, `${type} ${name} '${value}'`);
		}
	});
}

/** The form itself, which only the real LuCI draws. */
export function testForm() {
	const dialog = page.locator('.modal');
	/** @param {string} title */
	const tab = title => page.locator('.cbi-tabmenu').getByText(title, { exact: true }).filter({ visible: true }).first().click();
	/** @param {string} name */
	const input = name => dialog.locator(`[data-name=${name}] input`).filter({ visible: true }).first();
	/** LuCI folds the other tabs away, which leaves their buttons "visible". @param {string} name */
	const press = name => page.locator('.modal, .cbi-section[data-tab-active=true]')
		.getByRole('button', { name, exact: true }).filter({ visible: true }).last().click();
	const saveDialog = async () => {
		await dialog.getByRole('button', { name: 'Save' }).click();
		await dialog.waitFor({ state: 'hidden' });
	};

	test('the form refuses a bad value, and Save & Apply reaches meshd', async () => {
		await open('settings');
		await photograph('settings');
		await page.locator('[data-name=multipath] select').selectOption('auto');

		await tab('Fixed clients');
		await see('<img src=x onerror=alert(1)>', '.cbi-map');
		await press('Add');
		await input('name').fill('printer');
		await input('mac').fill('02:00:00:00:07');
		await input('ip').fill('10.42.7.7');
		await input('ip').press('Enter');
		await dialog.locator('[data-name=mac] .cbi-input-invalid').waitFor();
		await photograph('settings-client');
		await input('mac').fill('02:00:00:00:07:07');
		await saveDialog();

		await tab('Keys');
		await page.locator('.cbi-section-create-name').pressSequentially('next');
		await press('Add');
		await press('Make a random secret');
		await saveDialog();

		await tab('Filters');
		await press('Add');
		await dialog.locator('[data-name=type] select').selectOption('redistribute');
		await input('ip').fill('192.0.2.0/24');
		await input('proto').fill('static');
		await photograph('settings-filter');
		await saveDialog();

		await tab('Interface defaults');
		await page.locator('#cbi-meshd-defaults [data-name=type] select').selectOption('wireless');
		await tab('Interfaces');
		await photograph('settings-interfaces');
		await press('Edit');
		await dialog.locator('[data-name=type] select').selectOption('');
		await photograph('settings-interface');
		await saveDialog();
		await see('wireless (default)', '#cbi-meshd-interface');

		await Promise.all([page.waitForEvent('load'), page.locator('.cbi-page-actions .cbi-button-apply').click()]);
		await open('overview');
		await see(/^auto$/, '.meshd-facts');
		ask('check the saved file');
	});
}
