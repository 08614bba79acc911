'use strict';
'require baseclass';
'require meshd.daemon as daemon';
'require meshd.html as html';
'require meshd.layout as layout';
'require meshd.show as show';

// The picture of the mesh. It is drawn in pixels, not scaled, so that its
// text is as large on a phone as on a desk.

const { h, svg, fill } = html;

const MARGIN = { x: 48, y: 34 };
const LONGEST_LINK = 190;
const ROOM_FOR_LABELS = 62;
const SHORTEST_LABELLED_LINK = 95;
const LONGEST_LABEL = 16;
const PERFECT_RADIO_COST = 256;

/**
 * Only this router's links are measured. Another's cost is inversely
 * proportional to its quality.
 * @param {Meshd.Link} link
 * @returns {Meshd.Tone}
 */
function linkTone({ cost, properties: p }) {
	if (p.grey_zone || (p.state && p.state !== 'up'))
		return 'bad';
	return show.qualityTone(p.state ? p.quality ?? 0 : PERFECT_RADIO_COST / cost);
}

/** @param {Meshd.Link} link */
const linkFacts = ({ cost, properties: p }) => [
	_('cost %s').format(show.metric(cost)), p.state && show.percent(p.quality ?? 0), p.interface,
	show.channel(p.channel), p.state !== 'up' && p.state, p.grey_zone && _('grey zone')
].filter(Boolean).join(', ');

/** The end of an address or an ID tells more than its start. @param {string} name */
const shorten = name => name.length > LONGEST_LABEL ? `…${name.slice(1 - LONGEST_LABEL)}` : name;

/** @param {string} mark @param {string} text */
const legendItem = (mark, text) => h('span', {}, h('i', { class: mark }), text);

class Picture {
	/** @param {number} height the most that it may take */
	constructor(height) {
		this.height = height;
		/** @type {Pick<Meshd.Graph, 'nodes'|'links'|'total_nodes'>} */
		this.graph = { nodes: [], links: [] };
		/** @type {Map<string, Meshd.Point>} */
		this.places = new Map();
		this.shape = '';
		this.selected = '';

		this.canvas = h('div', { class: 'meshd-canvas' });
		this.caption = h('div', {});
		this.element = h('div', {}, this.canvas, h('div', { class: 'meshd-legend' },
			legendItem('meshd-dot meshd-self', _('this router')),
			legendItem('meshd-dot', 'meshd'),
			legendItem('meshd-dot meshd-stock', _('plain Babel')),
			legendItem('meshd-dot meshd-guests', _('client addresses')),
			legendItem('meshd-line meshd-good', _('good')),
			legendItem('meshd-line meshd-warn', _('lossy')),
			legendItem('meshd-line meshd-bad', _('poor'))
		), this.caption);
		new ResizeObserver(() => requestAnimationFrame(() => this.draw())).observe(this.canvas);
	}

	/** @param {Meshd.Graph} graph */
	update(graph) {
		const ids = graph.nodes.map(node => node.id).sort();
		const index = new Map(ids.map((id, i) => [id, i]));
		const links = graph.links.filter(link => index.has(link.source) && index.has(link.target));
		const pairs = links.map(link => /** @type {[number, number]} */ ([index.get(link.source), index.get(link.target)])).sort();
		const shape = JSON.stringify([ids, pairs]);
		if (shape !== this.shape && ids.length > 0)
			this.places = new Map(layout.place(ids.length, pairs).map((point, i) => [ids[i], point]));
		this.shape = shape;
		this.graph = { ...graph, links };
		this.draw();
	}

	/** Fits the places to the page. @param {number} width */
	project(width) {
		const upright = width < this.height;
		const points = [...this.places].map(([id, p]) => ({ id, x: upright ? p.y : p.x, y: upright ? p.x : p.y }));
		/** @param {number[]} values @param {number} room */
		const axis = (values, room) => {
			const least = Math.min(...values), span = Math.max(...values) - least;
			return { middle: least + span / 2, span, scale: Math.min(room / (span || 1), LONGEST_LINK) };
		};
		const x = axis(points.map(p => p.x), width - 2 * MARGIN.x), y = axis(points.map(p => p.y), this.height - 2 * MARGIN.y);
		const height = Math.round(y.span * y.scale + 2 * MARGIN.y);
		const at = new Map(points.map(p => [p.id, {
			x: Math.round(width / 2 + (p.x - x.middle) * x.scale), y: Math.round(height / 2 + (p.y - y.middle) * y.scale)
		}]));
		const crowded = Math.sqrt(width * height / points.length) < ROOM_FOR_LABELS * 1.2;
		return { height, crowded, at: (/** @type {string} */ id) => at.get(id) ?? { x: 0, y: 0 } };
	}

	draw() {
		const width = this.canvas.clientWidth, { nodes, links } = this.graph;
		if (width === 0 || nodes.length === 0)
			return;
		const { height, crowded, at } = this.project(width);
		fill(this.canvas, svg('svg', { width, height, role: 'group', 'aria-label': _('The mesh'), class: crowded && 'meshd-crowded' },
			links.map(link => this.link(link, at(link.source), at(link.target))),
			nodes.map(node => this.node(node, at(node.id), crowded))));
		fill(this.caption, this.describe());
	}

	/** @param {Meshd.Link} link @param {Meshd.Point} a @param {Meshd.Point} b */
	link(link, a, b) {
		const { state, quality } = link.properties;
		const lit = this.selected ? [link.source, link.target].includes(this.selected) : state;
		return svg('g', { class: `meshd-link meshd-${linkTone(link)}${lit ? ' meshd-lit' : ''}` },
			svg('title', {}, linkFacts(link)),
			svg('line', { x1: a.x, y1: a.y, x2: b.x, y2: b.y }),
			Boolean(state) && Math.hypot(a.x - b.x, a.y - b.y) >= SHORTEST_LABELLED_LINK &&
				svg('text', { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 + 4 }, show.percent(quality ?? 0)));
	}

	/** @param {Meshd.Node} node @param {Meshd.Point} at @param {boolean} crowded */
	node(node, at, crowded) {
		const { self, stock, clients } = node.properties, name = daemon.nodeName(node);
		const selected = node.id === this.selected, radius = (crowded ? 4 : 9) + (self ? 4 : 0);
		const select = () => {
			this.selected = selected ? '' : node.id;
			this.draw();
			/** @type {SVGElement|null} */ (this.canvas.querySelector('.meshd-selected'))?.focus();
		};
		return svg('g', {
			class: ['meshd-node', self && 'meshd-self', stock && 'meshd-stock', selected && 'meshd-selected'].filter(Boolean).join(' '),
			transform: `translate(${at.x} ${at.y})`, tabindex: 0, role: 'button',
			click: select, keydown: event => event instanceof KeyboardEvent && event.key === 'Enter' && select()
		},
		svg('title', {}, name),
		svg('circle', { r: radius }),
		(!crowded || self || selected) && svg('text', { y: radius + 14 }, shorten(name)),
		clients > 0 && !crowded && svg('g', { class: 'meshd-guests', transform: `translate(${radius + 2} ${-radius})` },
			svg('circle', { r: clients > 99 ? 11 : 8 }), svg('text', { y: 3.5 }, clients)));
	}

	describe() {
		const { nodes, links, total_nodes: total = 0 } = this.graph;
		const node = nodes.find(n => n.id === this.selected);
		if (!node)
			return total > nodes.length && h('p', { class: 'meshd-note' }, _('The nearest %d of %d routers.').format(nodes.length, total));
		const names = new Map(nodes.map(n => [n.id, daemon.nodeName(n)]));
		return show.facts([
			[_('Router'), [daemon.nodeName(node), node.id !== daemon.nodeName(node) && h('div', {}, show.code(node.id))]],
			[_('Addresses'), node.local_addresses?.map(a => h('div', {}, show.code(a)))],
			[_('Client addresses'), node.properties.clients],
			[_('Links'), links.filter(l => l.source === node.id || l.target === node.id).map(l =>
				h('div', {}, names.get(l.source === node.id ? l.target : l.source), ' ', show.muted(linkFacts(l))))]
		]);
	}
}

return baseclass.extend({
	/** @param {number} height in pixels, at most */
	create: height => new Picture(height)
});
