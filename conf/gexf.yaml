# A GEXF file, from Gephi.
store: ../out/gexf

input:
  format: gexf
  path: ../data/network.gexf
  # weight: none  # give every link the weight 1

components:
pagerank:
