// Checks the JSDoc types of the pages and their tests. LuCI has its own form of
// module, so the compiler is shown each one, line for line, as a standard one.

import { resolve } from 'node:path';
import ts from 'typescript';

const resources = resolve('htdocs/luci-static/resources');

/** @param {string} source */
const standard = source => source
	.replace(/^'require meshd\.(\w+) as (\w+)';/gm, (_, file, name) => `import ${name} from '${resources}/meshd/${file}.js';`)
	.replace(/^return /m, 'export default ');

const { options } = ts.convertCompilerOptionsFromJson({
	allowJs: true, checkJs: true, noEmit: true, strict: true,
	target: 'es2022', module: 'es2022', moduleResolution: 'bundler', types: ['node']
}, '.');
const host = ts.createCompilerHost(options);
host.readFile = (/** @type {string} */ file) => {
	const source = ts.sys.readFile(file);
	return source && file.startsWith(resources) ? standard(source) : source;
};

const files = ['htdocs', 'test', 'types'].flatMap(dir => ts.sys.readDirectory(resolve(dir), ['.js', '.mjs', '.ts']));
const program = ts.createProgram(files, options, host);
// Only our own files are checked: the libraries' declarations take far longer.
const problems = files.map(file => program.getSourceFile(file))
	.flatMap(file => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]);
process.stdout.write(ts.formatDiagnostics(problems, host));
process.exitCode = problems.length > 0 ? 1 : 0;
