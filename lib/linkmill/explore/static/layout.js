// Where the nodes of a drawing go. Nothing is random, so an address always looks the same.
// Each node comes with the room that it needs: `width`, and `above` and `below` its centre.

const STRESS_ROUNDS = 70;
const PARTING_ROUNDS = 150;
const ROOM_FOR_A_NODE = 7500;
const LAYER_WIDTH = 112;
const LAYER_HEIGHT = 72;
const ROW_HEIGHT = 54;
const MOST_LAYERS_DOWN = 12;

// Of the many links among neighbours, each node's closest few are shown, and shape the drawing.
function ties(nodes, links) {
  const size = (at) => Math.max(1e-9, Math.abs(Number(nodes[at].count?.whole ?? nodes[at].count)));
  const closeness = (link) => Number(link.size) / Math.sqrt(size(link.source) * size(link.target));
  const rooted = nodes.some((node) => node.parent != null);
  const found = [];
  nodes.forEach((node, at) => {
    const own = links.filter((x) => !x.main && (x.source === at || x.target === at));
    own.sort((a, b) => closeness(b) - closeness(a));
    for (const link of own.slice(0, rooted ? 2 : 3)) {
      link.close = true;
      found.push([link.source, link.target, rooted ? 0.62 : 1]);
    }
    if (node.parent == null) return;
    const siblings = nodes.filter((other) => other.parent === node.parent);
    const length = node.parent ? 0.6 : 0.7 + (0.5 * siblings.indexOf(node)) / siblings.length;
    found.push([node.parent, at, node.expanded ? 1.2 : length]);
  });
  return found;
}

function distances(count, lengths) {
  const far = Array.from({ length: count }, () => new Float64Array(count).fill(Infinity));
  for (const [a, b, length] of lengths) far[a][b] = far[b][a] = Math.min(far[a][b], length);
  for (let via = 0; via < count; via++)
    for (const row of far)
      for (let to = 0; to < count; to++) row[to] = Math.min(row[to], row[via] + far[via][to]);
  const longest = Math.max(1, ...far.map((row) => Math.max(0, ...row.filter(Number.isFinite))));
  return far.map((row) => row.map((length) => Math.min(length, longest)));
}

// Stress majorization (Gansner, Koren and North, 2004), a node at a time.
function relax(nodes, far) {
  for (let round = 0; round < STRESS_ROUNDS && nodes.length > 1; round++)
    nodes.forEach((node, at) => {
      let [x, y, total] = [0, 0, 0];
      for (let place = 0; place < nodes.length; place++) {
        if (place === at) continue;
        const other = nodes[place];
        const dx = node.x - other.x;
        const dy = node.y - other.y;
        const weight = 1 / far[at][place] ** 2;
        const stretch = far[at][place] / (Math.sqrt(dx * dx + dy * dy) || 1);
        x += weight * (other.x + dx * stretch);
        y += weight * (other.y + dy * stretch);
        total += weight;
      }
      node.x = x / total;
      node.y = y / total;
    });
}

function stretch(nodes, axis, low, high) {
  const places = nodes.map((node) => node[axis]);
  const [least, span] = [Math.min(...places), Math.max(...places) - Math.min(...places)];
  for (const node of nodes) node[axis] = low + (high - low) * (span > 1e-6 ? (node[axis] - least) / span : 0.5);
}

// Push nodes apart until no two, with their labels, overlap.
function part(nodes, width, height) {
  const within = (value, low, high) => Math.max(low, Math.min(high, value));
  for (let round = 0, crowded = true; crowded && round < PARTING_ROUNDS; round++) {
    crowded = false;
    nodes.forEach((a, at) => {
      for (let place = 0; place < at; place++) {
        const b = nodes[place];
        const across = (a.width + b.width) / 2 - Math.abs(a.x - b.x);
        const down = a.y > b.y ? a.above + b.below - (a.y - b.y) : b.above + a.below - (b.y - a.y);
        if (across <= 0 || down <= 0) continue;
        crowded = true;
        // Now and then they try the other way, which frees a pair that an edge holds.
        const [axis, depth] = across < down !== (round % 25 === 24) ? ["x", across] : ["y", down];
        const push = (a[axis] > b[axis] ? 1 : -1) * (depth / 2 + 0.6);
        a[axis] += push;
        b[axis] -= push;
      }
    });
    for (const node of nodes) {
      node.x = within(node.x, node.width / 2, width - node.width / 2);
      node.y = within(node.y, node.above, height - node.below);
    }
  }
}

// Both layouts set each node's x and y, and give the height.
export function clustered(nodes, links, width) {
  const height = Math.round(Math.max(Math.min(0.72 * width, 150 + 18 * nodes.length), (nodes.length * ROOM_FOR_A_NODE) / width));
  const ring = nodes.filter((node) => !node.parent).sort((a, b) => a.colour - b.colour);
  nodes.forEach((node, at) => {
    const from = node.parent ? nodes[node.parent] : { x: 0, y: 0 };
    const angle = node.parent ? 2.4 * at : (2 * Math.PI * ring.indexOf(node)) / ring.length;
    const reach = node.parent ? 0.3 : Number(node.parent === 0 || !node.expanded);
    Object.assign(node, { x: (from.x ?? 0) + reach * Math.cos(angle), y: (from.y ?? 0) + reach * Math.sin(angle) });
  });
  relax(nodes, distances(nodes.length, ties(nodes, links)));
  const margin = Math.max(48, (width - 200 * Math.sqrt(nodes.length)) / 2);
  stretch(nodes, "x", margin, width - margin);
  stretch(nodes, "y", 26, height - 42);
  part(nodes, width, height);
  return height;
}

// Layers go across if they fit, else down, and a long route winds to and fro.
export function layered(nodes, links, width) {
  const numbers = [...new Set(nodes.map((node) => node.layer))].sort((a, b) => a - b);
  const layers = numbers.map((number) => nodes.filter((node) => node.layer === number));
  const fitting = Math.max(2, Math.floor(width / LAYER_WIDTH));
  const columns = layers.length <= fitting ? layers.length : layers.length > MOST_LAYERS_DOWN ? fitting : 1;
  let top = 0;
  for (let first = 0; first < layers.length; first += columns) {
    const row = layers.slice(first, first + columns);
    const tallest = Math.max(...row.map((layer) => layer.length));
    const lines = columns > 1 ? tallest : Math.ceil((tallest * 100) / width);
    const height = LAYER_HEIGHT + ROW_HEIGHT * (lines - 1);
    row.forEach((layer, at) => {
      const column = (first / columns) % 2 ? columns - 1 - at : at;
      // Each node goes near those that lead to it, which saves most crossings.
      const before = (node) => {
        const ends = links.map((x) => [nodes[x.source], nodes[x.target]]).filter((x) => x.includes(node));
        const placed = ends.flat().filter((other) => other.layer < node.layer);
        return placed.reduce((sum, other) => sum + other.share, 0) / (placed.length || 1);
      };
      const keys = new Map(layer.map((node) => [node, before(node)]));
      layer.sort((a, b) => keys.get(a) - keys.get(b));
      layer.forEach((node, place) => {
        node.share = (place + 0.5) / layer.length;
        node.x = width * (columns > 1 ? (column + 0.5) / columns : node.share);
        node.y = top + height * (columns > 1 ? node.share : ((place % lines) + 0.5) / lines) - 6;
      });
    });
    top += height;
  }
  part(nodes, width, top);
  return top;
}
