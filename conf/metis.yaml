# A METIS graph: a header, then the neighbours of node i on the ith line.
store: ../out/metis

input:
  format: metis
  path: ../data/mesh.graph
  # weight: none  # give every link the weight 1

components:
pagerank:
