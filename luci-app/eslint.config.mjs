import js from '@eslint/js';
import globals from 'globals';

const readOnly = names => Object.fromEntries(names.split(' ').map(name => [name, 'readonly']));

export default [
	js.configs.recommended,
	{ rules: { 'eqeqeq': ['error', 'smart'], 'max-lines': ['error', 500], 'no-var': 'error', 'prefer-const': 'error' } },
	{ files: ['test/**'], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
	{
		files: ['htdocs/**'],
		languageOptions: {
			sourceType: 'script',
			parserOptions: { ecmaFeatures: { globalReturn: true } },
			// LuCI passes a module what it requires. Its E and dom are left out,
			// because they parse strings as HTML.
			globals: {
				...globals.browser,
				...readOnly('L _ baseclass form poll rpc uci view'),
				...readOnly('daemon html layout options page picture rules show syntax table')
			}
		},
		rules: {
			'no-restricted-properties': ['error', ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map(property => ({
				property, message: 'Names come from the network: build elements with meshd.html.'
			}))]
		}
	}
];
