'use strict';
'require meshd.daemon as daemon';
'require meshd.html as html';
'require meshd.page as page';
'require meshd.picture as picture';

const MOST_ROUTERS = 400;
const SECONDS_BETWEEN_UPDATES = 10;

return page.readOnly(() => {
	const mesh = picture.create(620);
	return page.live([
		html.h('p', { class: 'meshd-intro' },
			_('The links that routes to this router have crossed; the mesh may have more.'), ' ',
			_('A plain Babel router shows only if it is a neighbour. Select a router for its details.')),
		html.h('section', { class: 'meshd-card' }, mesh.element)
	], async () => mesh.update(await daemon.graph(MOST_ROUTERS)), SECONDS_BETWEEN_UPDATES);
});
