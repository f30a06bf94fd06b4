# A GraphML file, from NetworkX, igraph, Gephi or yEd.
store: ../out/graphml

input:
  format: graphml
  path: ../data/network.graphml
  # weight: distance  # the links' attribute to weigh by; by default weight, or else value

components:
pagerank:
