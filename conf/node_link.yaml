# JSON with a list of nodes and a list of links, from NetworkX or d3.
store: ../out/node_link

input:
  format: node_link
  path: ../data/network.json
  # directed: false  # d3's files do not state their direction

components:
pagerank:
