'use strict';
'require baseclass';
'require meshd.html as html';
'require meshd.page as page';

// Tables. meshd does the searching and paging, so that a page costs the same
// with ten routes as with ten thousand.

const { h, fill } = html;

const PAGE_SIZE = 50;
const TYPING_PAUSE = 200;
const MAX_SEARCH = 64;

/** @template T @param {Meshd.Column<T>[]} columns */
const heading = columns => h('thead', {}, h('tr', {}, columns.map(c =>
	h('th', { scope: 'col', title: c.help, class: c.numeric && 'meshd-numeric' }, c.title))));

/** @template T @param {Meshd.Column<T>[]} columns @param {T} row */
const cells = (columns, row) => columns.map(c =>
	h('td', { 'data-label': c.title, class: c.numeric && 'meshd-numeric' }, c.cell(row)));

/** @param {string} text */
const nothing = text => h('p', { class: 'meshd-nothing' }, text);

/** @template T */
class Listing {
	/** @param {Meshd.Listing<T>} spec */
	constructor(spec) {
		this.spec = spec;
		this.query = { offset: 0, limit: PAGE_SIZE, search: '', kind: '' };
		/** @type {T[]} */
		this.rows = [];
		/** @type {Set<string>} the keys of the rows that show their details */
		this.open = new Set();
		this.refresh = () => Promise.resolve();

		this.body = h('tbody', { click: event => this.toggle(event) });
		this.table = h('table', { class: 'meshd-table meshd-listing' }, heading(spec.columns), this.body);
		this.empty = h('div', {});
		this.count = h('span', { class: 'meshd-count' });
		this.previous = this.pager('‹', _('Previous page'), -PAGE_SIZE);
		this.next = this.pager('›', _('Next page'), PAGE_SIZE);
	}

	/** @param {string} symbol @param {string} label @param {number} step */
	pager(symbol, label, step) {
		const click = () => this.ask({ offset: Math.max(this.query.offset + step, 0) });
		return h('button', { class: 'btn cbi-button', 'aria-label': label, click }, symbol);
	}

	toolbar() {
		let pause = 0;
		const search = h('input', {
			type: 'search', maxlength: MAX_SEARCH, placeholder: this.spec.searchHint, 'aria-label': _('Search'),
			input: () => {
				clearTimeout(pause);
				pause = window.setTimeout(() => this.ask({ offset: 0, search: search.value.trim() }), TYPING_PAUSE);
			}
		});
		const kinds = Object.entries(this.spec.kinds ?? {});
		const kind = h('select', { 'aria-label': _('Show') }, kinds.map(([value, label]) => h('option', { value }, label)));
		kind.onchange = () => this.ask({ offset: 0, kind: kind.value });
		return h('div', { class: 'meshd-toolbar' }, search, kinds.length > 0 && kind, this.count, this.previous, this.next);
	}

	/** @param {Partial<Meshd.Query>} change */
	ask(change) {
		this.query = { ...this.query, ...change };
		return this.refresh();
	}

	/** @returns {Promise<void>} */
	async update() {
		const query = this.query;
		const { rows, total } = await this.spec.fetch(query);
		if (query !== this.query)
			return; // the reader has asked for something else since
		if (query.offset >= total && query.offset > 0) {
			this.query = { ...query, offset: PAGE_SIZE * Math.max(Math.ceil(total / PAGE_SIZE) - 1, 0) };
			return this.update();
		}
		const end = query.offset + rows.length;
		fill(this.count, total > 0 && _('%d–%d of %d').format(query.offset + 1, end, total));
		this.previous.disabled = query.offset === 0;
		this.next.disabled = end >= total;
		this.table.hidden = total === 0;
		fill(this.empty, total === 0 && nothing(query.search || query.kind ? _('Nothing matches.') : this.spec.empty));
		this.rows = rows;
		this.draw();
	}

	draw() {
		const { columns, details, key } = this.spec;
		const focused = this.body.querySelector('tr:focus-within')?.getAttribute('data-key');
		fill(this.body, this.rows.map(row => {
			const open = this.open.has(key(row)), tds = cells(columns, row);
			tds[0].prepend(h('button', { class: 'meshd-toggle', 'aria-expanded': String(open), 'aria-label': _('Details') }));
			return [
				h('tr', { 'data-key': key(row) }, tds),
				open && h('tr', { class: 'meshd-details' }, h('td', { colspan: columns.length }, details(row)))
			];
		}));
		[...this.body.rows].find(tr => tr.dataset.key === focused && focused)?.querySelector('button')?.focus({ preventScroll: true });
	}

	/** @param {Event} event */
	toggle({ target }) {
		const key = target instanceof Element && target.closest('tr')?.dataset.key;
		// A click that ends a selection is for copying an address.
		if (!key || (!(target instanceof HTMLButtonElement) && getSelection()?.toString()))
			return;
		if (!this.open.delete(key))
			this.open.add(key);
		this.draw();
	}
}

return baseclass.extend({
	/**
	 * Makes a table of rows that are at hand.
	 * @template T
	 * @param {Meshd.Column<T>[]} columns @param {T[]} rows @param {string} empty
	 */
	of: (columns, rows, empty) => rows.length === 0 ? nothing(empty) :
		h('table', { class: 'meshd-table' }, heading(columns), h('tbody', {}, rows.map(row => h('tr', {}, cells(columns, row))))),

	/**
	 * Makes the view of one of meshd's lists.
	 * @template T
	 * @param {Meshd.Listing<T>} spec
	 */
	listing: spec => page.readOnly(async () => {
		const listing = new Listing(spec);
		const live = await page.live([
			h('p', { class: 'meshd-intro' }, spec.intro), listing.toolbar(), listing.table, listing.empty
		], () => listing.update());
		listing.refresh = live.refresh;
		return live;
	})
});
