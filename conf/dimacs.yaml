# A DIMACS file, such as a road network of the 9th challenge.
store: ../out/dimacs

input:
  format: dimacs
  path: ../data/roads.gr.gz
  # repeats: min  # of two roads between the same places, keep the shorter

components:
pagerank:
