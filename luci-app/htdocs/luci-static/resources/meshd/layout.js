'use strict';
'require baseclass';

// Places a graph's nodes so that distances on the page follow hop counts, by
// stress majorisation. The same graph always gets the same picture.

const ROUNDS = 80;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** @param {number[][]} adjacent @param {number} from */
function hopCounts(adjacent, from) {
	const hops = adjacent.map(() => -1), queue = [from];
	hops[from] = 0;
	for (const node of queue) {
		for (const next of adjacent[node]) {
			if (hops[next] < 0) {
				hops[next] = hops[node] + 1;
				queue.push(next);
			}
		}
	}
	// What is not connected goes just beyond the rest.
	const beyond = Math.max(...hops) + 1;
	return hops.map(n => n < 0 ? beyond : n);
}

/** @param {number[]} values */
const indexOfMax = values => values.indexOf(Math.max(...values));

/**
 * Takes as axes two pairs of nodes that lie far apart. From a random start,
 * parts of the mesh would end up folded over each other.
 * @param {number[][]} hops
 * @returns {Meshd.Point[]}
 */
function firstGuess(hops) {
	const west = hops[indexOfMax(hops[0])], east = hops[indexOfMax(west)];
	const north = hops[indexOfMax(west.map((n, i) => Math.min(n, east[i])))];
	const south = hops[indexOfMax(north.map((n, i) => n + Math.min(west[i], east[i])))];
	// The spiral parts the nodes that these axes cannot tell apart.
	return hops.map((_, i) => ({
		x: (west[i] - east[i] + 0.3 * Math.cos(i * GOLDEN_ANGLE)) / 2,
		y: (north[i] - south[i] + 0.3 * Math.sin(i * GOLDEN_ANGLE)) / 2
	}));
}

/** @param {Meshd.Point[]} points @param {number[][]} hops */
function relax(points, hops) {
	points.forEach((p, i) => {
		let x = 0, y = 0, weights = 0;
		points.forEach((q, j) => {
			if (i === j)
				return;
			const dx = p.x - q.x, dy = p.y - q.y, wanted = hops[i][j];
			const stretch = wanted / (Math.sqrt(dx * dx + dy * dy) || 1), weight = 1 / (wanted * wanted);
			x += weight * (q.x + dx * stretch);
			y += weight * (q.y + dy * stretch);
			weights += weight;
		});
		if (weights > 0)
			points[i] = { x: x / weights, y: y / weights };
	});
}

/**
 * Centres the points, and turns their long side to lie along x.
 * @param {Meshd.Point[]} points
 */
function level(points) {
	/** @param {(p: Meshd.Point) => number} f */
	const mean = f => points.reduce((sum, p) => sum + f(p), 0) / points.length;
	const cx = mean(p => p.x), cy = mean(p => p.y);
	const angle = Math.atan2(2 * mean(p => (p.x - cx) * (p.y - cy)), mean(p => (p.x - cx) ** 2 - (p.y - cy) ** 2)) / 2;
	const cos = Math.cos(angle), sin = Math.sin(angle);
	return points.map(({ x, y }) => ({ x: (x - cx) * cos + (y - cy) * sin, y: (y - cy) * cos - (x - cx) * sin }));
}

return baseclass.extend({
	/**
	 * Returns a point for each node, about one apart where there is a link.
	 * @param {number} count at least 1
	 * @param {[number, number][]} links
	 */
	place(count, links) {
		const adjacent = Array.from({ length: count }, () => /** @type {number[]} */ ([]));
		for (const [a, b] of links) {
			adjacent[a].push(b);
			adjacent[b].push(a);
		}
		const hops = adjacent.map((_, node) => hopCounts(adjacent, node));
		const points = firstGuess(hops);
		for (let round = 0; round < ROUNDS; round++)
			relax(points, hops);
		return level(points);
	}
});
