# A GML file. It is undirected unless it says `directed 1`.
store: ../out/gml

input:
  format: gml
  path: ../data/network.gml
  # directed: true  # read each link from its source to its target

components:
pagerank:
